// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "dsp/interpolation.h"
#include "dsp/thread_team.h"

namespace gr::afdm_isac::kernel {

//! Takes the very edge of the band off a signal, after which every echo is one short pulse.
class band_edge_filter
{
public:
    band_edge_filter(const sinc_kernel& kernel, thread_team& team);

    //! Writes `count` samples, and returns their energy as they came. It reads the kernel's half
    //! length before and after them.
    double operator()(gr_complex* out, const gr_complex* in, int count) const;

private:
    static constexpr int fft_len = 640;

    double filter_run(gr_complex* out, const gr_complex* in, int count) const;

    thread_team& d_team;
    const int d_margin;
    const int d_step; // valid samples of a block
    const fft d_fft;
    samples d_response;
};

} // namespace gr::afdm_isac::kernel
