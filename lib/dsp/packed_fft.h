// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/lane_fft.h"

namespace gr::afdm_isac::kernel {

/*!
 * The transforms of `fft` for a short length, on packs whose real and imaginary parts lie apart.
 *
 * Lane i takes every sample whose index is i modulo the lanes. After one short transform in all
 * lanes at once, a last pass transposes the packs and joins the lanes.
 */
class packed_fft final : public fft::engine
{
public:
    //! The widest packs, of 8 to `lanes` floats, that serve this length; or 0 if none does.
    static int lanes_for(int size, int lanes);

    //! \param lanes a result of `lanes_for`, other than 0
    packed_fft(int size, int lanes);

    void forward(gr_complex* out, zero_padded in, const gr_complex* soon) const override;
    void inverse(gr_complex* out, const gr_complex* in, const gr_complex* soon) const override;
    void convolve(gr_complex* out,
                  const gr_complex* a,
                  const gr_complex* b,
                  const gr_complex* soon) const override;
    void correlate(gr_complex* out,
                   const gr_complex* a,
                   const gr_complex* b,
                   int lags,
                   const gr_complex* soon) const override;

private:
    //! Writes the packs that hold the first `count` values, which lie in these sixteenths.
    template <bool is_inverse, int sixteenths>
    void
    join_lanes(gr_complex* out, const gr_complex* work, int count, const gr_complex* soon) const;

    const lane_fft d_in_lanes;
    std::vector<int> d_positions; // of the packs, as the last pass takes them
    samples d_twiddles;           // as split packs
};

} // namespace gr::afdm_isac::kernel
