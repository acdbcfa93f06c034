// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/decomposition.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr double wanted_chunk_len = 128;

// Both signals are scaled first, or their powers would leave the range of single precision.
VECTORISED
residual_sums sum_chunk(const float* e, float e_scale, const float* m, float m_scale, int count)
{
    float ee = 0, mm = 0, ii = 0, qq = 0, gain_re = 0, gain_im = 0;
    float image_re = 0, image_im = 0, cubic_re = 0, cubic_im = 0;
#pragma omp simd reduction(+ : ee, mm, ii, qq, gain_re, gain_im, image_re, image_im, cubic_re, cubic_im)
    for (ptrdiff_t t = 0; t < count; t++) {
        const float a = e[2 * t] * e_scale, b = e[2 * t + 1] * e_scale;
        const float c = m[2 * t] * m_scale, d = m[2 * t + 1] * m_scale;
        const float re = a * c + b * d, im = b * c - a * d, weight = c * c + d * d;
        ee += a * a + b * b;
        mm += weight;
        ii += re * re;
        qq += im * im;
        gain_re += re;
        gain_im += im;
        image_re += a * c - b * d;
        image_im += b * c + a * d;
        cubic_re += re * weight;
        cubic_im += im * weight;
    }
    const double back = 1.0 / e_scale;
    return { double(count),
             ee * back * back,
             mm,
             ii * back * back,
             qq * back * back,
             gr_complexd(gain_re, gain_im) * back,
             gr_complexd(image_re, image_im) * back,
             gr_complexd(cubic_re, cubic_im) * back };
}

float inverse_root(double mean_power) { return mean_power > 1e-60 ? 1 / std::sqrt(mean_power) : 1; }

} // namespace

residual_sums& residual_sums::operator+=(const residual_sums& other)
{
    count += other.count;
    residual += other.residual;
    clutter += other.clutter;
    in_phase += other.in_phase;
    quadrature += other.quadrature;
    gain += other.gain;
    image += other.image;
    cubic += other.cubic;
    return *this;
}

decomposition::decomposition(const grid& layout, thread_team& team)
    : d_grid(layout), d_team(team), d_per_block(nearest(layout.block_len / wanted_chunk_len))
{
    const int64_t last = (int64_t(layout.width) * d_per_block - 1) / layout.block_len;
    sums.resize(last + 1);
    blanked.resize(sums.size());
    // An ideal radio never reaches these pages, so they are never mapped.
    clutter.reserve(layout.width);
    others.reserve(layout.width);
}

void decomposition::reset(gr_complex* window, double received_power, double static_power)
{
    residual = window;
    d_received_power = received_power;
    clutter_power = static_power;
    std::fill(blanked.begin(), blanked.end(), 0);
}

int decomposition::chunk_start(int chunk) const
{
    return int(std::min<int64_t>(int64_t(chunk) * d_grid.block_len / d_per_block, d_grid.width));
}

void decomposition::for_each_chunk(callback<int, int, int> body)
{
    d_team.for_each(chunks(), [&](int chunk, int) {
        if (blanked[chunk] == 0) {
            body(chunk, chunk_start(chunk), chunk_len(chunk));
        }
    });
}

void decomposition::measure_block(int block, const gr_complex* clutter_block)
{
    const float e_scale = inverse_root(d_received_power), m_scale = inverse_root(clutter_power);
    for (int chunk = first_chunk_of(block); chunk < first_chunk_of(block + 1); chunk++) {
        const int first = chunk_start(chunk), count = chunk_len(chunk);
        if (blanked[chunk] != 0) {
            std::fill_n(residual + first, count, 0);
            sums[chunk] = {};
        } else {
            const gr_complex* m = clutter_block + (first - block * d_grid.block_len);
            sums[chunk] = sum_chunk(parts(residual + first), e_scale, parts(m), m_scale, count);
        }
    }
}

void decomposition::add_up()
{
    total = {};
    for (const residual_sums& each : sums) {
        total += each;
    }
}

void decomposition::remeasure()
{
    d_team.for_each(d_grid.blocks, [&](int block, int) {
        measure_block(block, clutter.data() + ptrdiff_t(block) * d_grid.block_len);
    });
    add_up();
}

} // namespace gr::afdm_isac::kernel
