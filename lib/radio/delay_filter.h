// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "dsp/interpolation.h"

namespace gr::afdm_isac::kernel {

//! `filter` with 64 taps, by overlap-save. For so many taps, the transforms cost less than the
//! sums.
class delay_filter
{
public:
    static constexpr int taps = 64;
    static constexpr int fft_len = 1024;
    static constexpr int step = fft_len - taps; //!< samples that one transform gives

    delay_filter();

    void set(const sinc_kernel::weights& weights);

    //! out[i] = Σ weights[k] · in[i + k], for i < count
    void operator()(gr_complex* out, const gr_complex* in, int count);

private:
    const fft d_fft;
    samples d_response, d_spectrum, d_time;
};

} // namespace gr::afdm_isac::kernel
