// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"
#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>

namespace gr::afdm_isac::kernel {

//! gr-fec's terminated code of rate 1/2 and constraint length 7, on blocks of whole bytes.
class convolutional_code
{
public:
    static constexpr int constraint = 7;

    explicit convolutional_code(int bytes)
        : d_bits(checked_bits(bytes)),
          d_encoder(
              fec::code::cc_encoder::make(8 * bytes, constraint, 2, { 109, 79 }, 0, CC_TERMINATED)),
          d_decoder(fec::code::cc_decoder::make(
              8 * bytes, constraint, 2, { 109, 79 }, 0, 0, CC_TERMINATED))
    {
    }

    int bytes() const { return int(d_bits.size() / 8); }
    int coded_bits() const { return 2 * (8 * bytes() + constraint - 1); }

    //! Gives one bit a byte. The top bit of each byte goes first.
    void encode(uint8_t* coded, const uint8_t* data)
    {
        for (size_t k = 0; k < d_bits.size(); k++) {
            d_bits[k] = data[k / 8] >> (7 - k % 8) & 1;
        }
        d_encoder->generic_work(d_bits.data(), coded);
    }

    //! Takes soft bits, from 0 for a sure zero to 255 for a sure one.
    void decode(uint8_t* data, const uint8_t* soft)
    {
        // gr-fec takes no const, but only reads its input.
        d_decoder->generic_work(const_cast<uint8_t*>(soft), d_bits.data());
        const uint8_t* bits = d_bits.data();
        for (int k = 0, count = bytes(); k < count; k++, bits += 8) {
            unsigned byte = 0;
            for (int bit = 0; bit < 8; bit++) {
                byte |= unsigned(bits[bit]) << (7 - bit);
            }
            data[k] = uint8_t(byte);
        }
    }

private:
    static size_t checked_bits(int bytes)
    {
        require(bytes >= 1 && bytes <= 1 << 24, "a block of ", bytes, " bytes: use 1 to 2^24");
        return 8 * size_t(bytes);
    }

    std::vector<uint8_t> d_bits;
    fec::generic_encoder::sptr d_encoder;
    fec::generic_decoder::sptr d_decoder;
};

} // namespace gr::afdm_isac::kernel
