// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include <array>
#include <vector>

namespace gr::afdm_isac::kernel {

//! A Kaiser-windowed sinc over ±half_len samples that passes `band` of the sample rate.
class sinc_kernel
{
public:
    static constexpr int max_half_len = 42;

    struct weights {
        int first; //!< the index that values[0] applies to
        std::array<float, 2 * max_half_len> values;
    };

    sinc_kernel(int half_len, double band, double beta);

    /*!
     * The kernel whose stop band starts at the Nyquist frequency.
     *
     * A fractional delay of a full-band signal has tails that fall off only as 1/k. They lie at
     * the Nyquist frequency, so after this filter every delay is the same short pulse, shifted.
     */
    static sinc_kernel inside_nyquist(int half_len);

    int half_len() const { return d_half_len; }
    int size() const { return 2 * d_half_len; }
    double beta() const { return d_beta; }

    //! The size() weights that read a sequence at `position`.
    weights taps(double position) const;

    //! The value of `sequence` at `position`.
    gr_complex read(const gr_complex* sequence, double position) const;

    //! Its values at first + i·step, kept within 0 and count - 1, for i < count. For an even
    //! half_len. It reads that many values before and after those.
    void resample(
        gr_complex* out, int count, const gr_complex* sequence, double first, double step) const;

private:
    static constexpr int phases = 256; // linear interpolation between them is exact to -94 dB

    int d_half_len;
    double d_beta;
    std::vector<float> d_table; // [phase][tap]
};

} // namespace gr::afdm_isac::kernel
