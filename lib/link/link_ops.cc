// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/link_ops.h"
#include <algorithm>
#include <array>
#include <cfloat>
#include <cstring>

namespace gr::afdm_isac::kernel {

namespace {

VECTORISED void copy_finite(float* out, const float* in, float gain, int n)
{
    constexpr float ceiling = 100;
    for (int k = 0; k < n; k++) {
        out[k] = clipped((std::abs(in[k]) <= FLT_MAX ? in[k] : 0) * gain, ceiling);
    }
}

// Magnitudes sort as their bits do, and an integer maximum vectorises.
VECTORISED float largest_finite(const float* in, int n)
{
    constexpr int32_t magnitude = 0x7fffffff, infinity = 0x7f800000;
    int32_t largest = 0;
    for (int k = 0; k < n; k++) {
        int32_t bits;
        std::memcpy(&bits, in + k, sizeof(bits));
        bits &= magnitude;
        bits &= -int32_t(bits < infinity);
        largest = bits > largest ? bits : largest;
    }
    float value;
    std::memcpy(&value, &largest, sizeof(value));
    return value;
}

} // namespace

void stream_view::read(gr_complex* out, int64_t first, int n, float gain) const
{
    const auto from = int(std::clamp<int64_t>(-first, 0, n));
    const auto to = int(std::clamp<int64_t>(size - first, from, n));
    std::fill(out, out + from, 0);
    if (to > from) {
        copy_finite(parts(out + from), parts(data + first + from), gain, 2 * (to - from));
    }
    std::fill(out + to, out + n, 0);
}

float stream_view::unit_gain(int64_t first, int n) const
{
    const int64_t from = std::clamp<int64_t>(first, 0, size);
    const int64_t to = std::clamp<int64_t>(first + n, from, size);
    return 1 / std::clamp(largest_finite(parts(data + from), 2 * int(to - from)), 1e-37F, 1e37F);
}

VECTORISED void weigh(gr_complex* out, const gr_complex* a, const float* weights, int n)
{
#pragma omp simd // or it would fall back on a scalar loop where `out` is `a`
    for (int k = 0; k < n; k++) {
        parts(out)[2 * k] = parts(a)[2 * k] * weights[k];
        parts(out)[2 * k + 1] = parts(a)[2 * k + 1] * weights[k];
    }
}

VECTORISED float scale_and_add(gr_complex* out, const gr_complex* a, float scale, int n)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int k = 0; k < 2 * n; k++) {
        parts(out)[k] = parts(a)[k] + scale * parts(out)[k];
        sum += square(parts(out)[k]);
    }
    return sum;
}

VECTORISED float descend(gr_complex* residual,
                         gr_complex* weighted,
                         const float* weights,
                         const gr_complex* a,
                         const gr_complex* b,
                         float scale,
                         float step,
                         int n)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int k = 0; k < 2 * n; k++) {
        const float left = parts(residual)[k] - step * (parts(a)[k] + scale * parts(b)[k]);
        parts(residual)[k] = left;
        parts(weighted)[k] = left * weights[k];
        sum += left * left * weights[k];
    }
    return sum;
}

VECTORISED std::pair<double, double>
distances(const gr_complex* a, const gr_complex* b, const float* weights, int n)
{
    const float *x = parts(a), *y = parts(b);
    float plain = 0, weighted = 0;
#pragma omp simd reduction(+ : plain, weighted)
    for (int k = 0; k < n; k++) {
        const float distance = square(x[2 * k] - y[2 * k]) + square(x[2 * k + 1] - y[2 * k + 1]);
        plain += distance;
        weighted += weights[k] * distance;
    }
    return { plain, weighted };
}

VECTORISED void
add_real_correlation(float* sum, const gr_complex* a, const gr_complex* b, float scale, int n)
{
    const float *x = parts(a), *y = parts(b);
    for (int k = 0; k < n; k++) {
        sum[k] += scale * (x[2 * k] * y[2 * k] + x[2 * k + 1] * y[2 * k + 1]);
    }
}

VECTORISED void add_inverse_power(float* sum, const gr_complex* a, float floor, float scale, int n)
{
    const float* x = parts(a);
    for (int k = 0; k < n; k++) {
        sum[k] += scale / (square(x[2 * k]) + square(x[2 * k + 1]) + floor);
    }
}

VECTORISED void keep_strongest(
    float* __restrict best, float* __restrict labels, const gr_complex* a, float label, int n)
{
    const float* x = parts(a);
    for (int k = 0; k < n; k++) {
        const float strength = square(x[2 * k]) + square(x[2 * k + 1]);
        const float wins = strength > best[k] ? 1 : 0;
        labels[k] += wins * (label - labels[k]);
        best[k] = strength > best[k] ? strength : best[k];
    }
}

} // namespace gr::afdm_isac::kernel
