// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/interpolation.h"
#include "dsp/simd.h"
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

void sinc_kernel::resample(
    gr_complex* out, int count, const gr_complex* sequence, double first, double step) const
{
    using quad = simd::packs<4>;
    const gr_complex* start = sequence + 1 - d_half_len;
    simd::run([=, table = d_table.data(), taps = ptrdiff_t(size())](auto /*wider packs*/) {
        for (int i = 0; i < count; i++) {
            const double fine = std::clamp(first + i * step, 0.0, count - 1.0) * phases;
            const auto place = uint64_t(int64_t(fine));
            const auto blend = float(fine - double(int64_t(place)));
            const float* below = table + place % phases * taps;
            quad::split sum{};
            for (ptrdiff_t tap = 0; tap < taps; tap += quad::lanes) {
                const quad::pack low = quad::load(below + tap),
                                 high = quad::load(below + taps + tap);
                const quad::pack weights = low + blend * (high - low);
                const quad::split values = quad::load_split(start + place / phases + tap);
                sum = { sum.re + values.re * weights, sum.im + values.im * weights };
            }
            const auto both = quad::sums(sum.re, sum.im, sum.re, sum.im);
            out[i] = { both[0], both[1] };
        }
    });
}

} // namespace gr::afdm_isac::kernel
