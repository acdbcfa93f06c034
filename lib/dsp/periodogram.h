// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"

namespace gr::afdm_isac::kernel {

//! Value `i` of a Hann window of `n`, centred between its ends.
inline float hann(int i, int n) { return float(square(std::sin(pi * (i + 0.5) / n))); }

//! The spectrum of a short series, and the frequency of its strongest line.
class periodogram
{
public:
    struct line {
        double frequency; //!< cycles per value, from -0.5 to 0.5
        double power;     //!< |Σ value·exp(-j2π·frequency·index)|²
    };

    explicit periodogram(int length);

    //! Where to write the series.
    gr_complex* values() { return d_values.data(); }

    //! Its transform, padded with zeros to twice its length or more.
    const samples& transform();

    //! The highest bin's frequency, or between the bins the maximum of the likelihood.
    line highest_bin();
    line refined(const line& near) const;

private:
    const int d_length;
    const fft d_fft;
    samples d_values;
    samples d_spectrum;
};

} // namespace gr::afdm_isac::kernel
