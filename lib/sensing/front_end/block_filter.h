// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/thread_team.h"
#include "sensing/imaging/response.h"

namespace gr::afdm_isac::kernel {

//! A short Hermitian filter on a long signal, by overlap-save. It delays nothing.
class block_filter
{
public:
    explicit block_filter(thread_team& team);

    //! Takes the very edge of the band off, after which every echo is one short pulse.
    void set_band_edge(const sinc_kernel& kernel);
    void set(const axis_filter& taps);

    //! Writes `count` samples, and returns their energy as they came. `margin` more samples lie
    //! before and after them, and beyond those the signal is zero. `out` must lie apart.
    double operator()(gr_complex* out, const gr_complex* in, int count, int margin) const;

    //! The same for a piece, on the calling thread.
    double
    filter_run(gr_complex* out, const gr_complex* in, int count, int before, int after) const;

private:
    static constexpr int fft_len = 640;

    int step() const { return fft_len - 2 * d_reach; } //!< valid samples of a block

    thread_team& d_team;
    const fft d_fft;
    int d_reach = 0;
    samples d_response;
};

} // namespace gr::afdm_isac::kernel
