// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/afdm_isac/api.h>
#include <gnuradio/afdm_isac/waveform.h>
#include <gnuradio/block.h>
#include <string>

// Each block works on whole symbols of a complex stream, counted from its first sample.
// Tags keep their place in their symbol.

namespace gr::afdm_isac {

//! The inverse DAFT: n constellation symbols in, n samples out.
class AFDM_ISAC_API modulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<modulator>;
    static sptr make(const waveform& wf);
};

//! Adds the chirp-periodic prefix and oversamples: n samples in, symbol_len() out.
class AFDM_ISAC_API cpp_insert : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<cpp_insert>;
    //! The value of a tag with the key `length_tag` grows with the stream. "" changes no value.
    static sptr make(const waveform& wf, const std::string& length_tag = "packet_len");
};

//! Undoes cpp_insert: symbol_len() samples in, n out.
class AFDM_ISAC_API cpp_remove : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<cpp_remove>;
    //! The value of a tag with the key `length_tag` shrinks with the stream. "" changes no value.
    static sptr make(const waveform& wf, const std::string& length_tag = "packet_len");
};

//! The DAFT: n samples in, n constellation symbols out.
class AFDM_ISAC_API demodulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<demodulator>;
    static sptr make(const waveform& wf);
};

} // namespace gr::afdm_isac
