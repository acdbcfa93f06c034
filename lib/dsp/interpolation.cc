// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/interpolation.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

//! The modified Bessel function I0(x) less one, by its series.
double bessel_i0_less_one(double x)
{
    double sum = 0, term = 1;
    for (int k = 1; k < 30; k++) {
        term *= square(x / (2 * k));
        sum += term;
    }
    return sum;
}

} // namespace

sinc_kernel::sinc_kernel(int half_len, double band, double beta)
    : d_half_len(half_len), d_beta(beta)
{
    // Lowering the window to zero at its ends keeps the weights continuous in the position.
    const double top = bessel_i0_less_one(beta);
    for (int phase = 0; phase <= phases; phase++) {
        for (int tap = 1 - half_len; tap <= half_len; tap++) {
            const double offset = tap - double(phase) / phases;
            const double height = std::sqrt(std::max(0.0, 1 - square(offset / half_len)));
            d_table.push_back(
                float(band * sinc(band * offset) * bessel_i0_less_one(beta * height) / top));
        }
    }
}

sinc_kernel sinc_kernel::inside_nyquist(int half_len)
{
    // The constants are Kaiser's design rules.
    const double attenuation_db = std::clamp(8 + 2.87 * half_len, 30.0, 74.0);
    const double transition = (attenuation_db - 8) / (28.7 * half_len);
    const double excess = attenuation_db - 21;
    const double beta =
        excess > 29 ? 0.1102 * (excess + 12.3) : 0.5842 * std::pow(excess, 0.4) + 0.07886 * excess;
    return { half_len, 1 - transition, beta };
}

VECTORISED sinc_kernel::weights sinc_kernel::taps(double position) const
{
    const double whole = std::floor(position);
    const double fine = (position - whole) * phases;
    const int phase = std::min(int(fine), phases - 1);
    const auto blend = float(fine - phase);
    const float* below = d_table.data() + phase * size();
    const float* above = below + size();
    weights result;
    result.first = int(whole) - d_half_len + 1;
    const int count = size();
#pragma omp simd
    for (int tap = 0; tap < count; tap++) {
        result.values[tap] = below[tap] + blend * (above[tap] - below[tap]);
    }
    return result;
}

VECTORISED gr_complex sinc_kernel::read(const gr_complex* sequence, double position) const
{
    const weights kernel = taps(position);
    const float* iq = parts(sequence + kernel.first);
    const int count = size();
    float re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
    for (int tap = 0; tap < count; tap++) {
        re += iq[2 * tap] * kernel.values[tap];
        im += iq[2 * tap + 1] * kernel.values[tap];
    }
    return { re, im };
}

} // namespace gr::afdm_isac::kernel
