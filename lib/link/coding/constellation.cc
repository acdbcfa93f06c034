// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/coding/constellation.h"
#include "dsp/vector_ops.h"
#include "link/link_ops.h"
#include <volk/volk.h>
#include <algorithm>
#include <array>
#include <cfloat>

namespace gr::afdm_isac::kernel {

namespace {

// Below, levels are counted in steps: they lie at ±1, ±3 and so on up to ±(2^planes - 1).

//! The nearest even number within ±outermost: the boundary between the two nearest levels.
inline float nearest_boundary(float level, float outermost)
{
    return 2 * float(int(clipped(level, outermost) / 2 + 8.5F)) - 16;
}

//! tanh, to within 0.001
inline float rough_tanh(float x)
{
    x = clipped(x, 3.64F);
    const float xx = x * x;
    return x * (945 + xx * (105 + xx)) / (945 + xx * (420 + 15 * xx));
}

//! Adds one boundary's soft step to `means`, and its slope to `slopes`.
VECTORISED void add_soft_step(float* __restrict means,
                              float* __restrict slopes,
                              const float* values,
                              const float* steepness,
                              float boundary,
                              float step,
                              int n)
{
    for (int k = 0; k < n; k++) {
        const float lean = rough_tanh(steepness[k] * (values[k] - boundary));
        means[k] += step * lean;
        slopes[k] += step * steepness[k] * (1 - lean * lean);
    }
}

VECTORISED void level_errors(float* errors, const float* values, float step, float edge, int n)
{
    for (int k = 0; k < n; k++) {
        const float level = values[k] * (1 / step);
        errors[k] = step * (std::abs(level - nearest_boundary(level, edge)) - 1);
    }
}

VECTORISED void map_plane(float* __restrict levels, const uint8_t* signs, float reach, int n)
{
    for (int k = 0; k < n; k++) {
        levels[k] = float(2 * (signs[k] & 1) - 1) * (reach - levels[k]);
    }
}

//! Quantises one plane, and folds `levels` about its boundary to give the next.
VECTORISED void
demap_plane(uint8_t* __restrict soft, float* levels, const float* weights, float fold, int n)
{
    for (int k = 0; k < n; k++) {
        soft[k] = uint8_t(int(clipped(levels[k] * weights[k], 127) + 128));
        levels[k] = fold - std::abs(levels[k]);
    }
}

VECTORISED void
demap_plane(log_ratio* __restrict soft, float* levels, const float* weights, float fold, int n)
{
    constexpr float surest = 40 * log_ratio_per_nat;
    for (int k = 0; k < n; k++) {
        const float ratio = clipped(levels[k] * weights[k], surest);
        soft[k] = log_ratio(512 - int(ratio + 512.5F)); // rounds; a one is positive, and so below 0
        levels[k] = fold - std::abs(levels[k]);
    }
}

//! exp(x) for x ≤ 0, to within 0.0003
inline float rough_exp(float x)
{
    const float part = (x > -24 ? x : -24) / 32;
    return square(square(square(square(square(1 + part * (1 + part / 2))))));
}

constexpr int moment_run = 256;
using axis_values = std::array<float, moment_run>;

//! The log of how likely one level is. `signs` has +1 for each plane where its bit is a one.
VECTORISED void score_level(axis_values& scores,
                            axis_values& best,
                            const axis_values& values,
                            const axis_values& snr,
                            const std::array<axis_values, 3>& priors,
                            float level,
                            std::array<float, 3> signs)
{
#pragma omp simd
    for (int k = 0; k < moment_run; k++) {
        const float prior =
            signs[0] * priors[0][k] + signs[1] * priors[1][k] + signs[2] * priors[2][k];
        const float score = -snr[k] * square(values[k] - level) - prior, so_far = best[k];
        scores[k] = score;
        best[k] = score > so_far ? score : so_far;
    }
}

//! Adds one level's chance, and that times the level and its square.
VECTORISED void add_level(std::array<axis_values, 3>& sums,
                          const axis_values& scores,
                          const axis_values& best,
                          float level)
{
#pragma omp simd
    for (int k = 0; k < moment_run; k++) {
        const float chance = rough_exp(scores[k] - best[k]);
        sums[0][k] += chance;
        sums[1][k] += chance * level;
        sums[2][k] += chance * level * level;
    }
}

} // namespace

constellation::constellation(int bits)
    : d_bits(bits), d_axes(bits == 1 ? 1 : 2), d_planes(bits / d_axes), d_step(1)
{
    require(bits == 1 || bits == 2 || bits == 4 || bits == 6,
            "bits = ",
            bits,
            " is no constellation: use 1, 2, 4 or 6");
    d_step = float(std::sqrt(3.0 / (d_axes * ((1 << 2 * d_planes) - 1))));
}

void constellation::map(gr_complex* cells, const uint8_t* bits, int n) const
{
    if (d_axes == 1) {
        std::transform(bits, bits + n, cells, [](uint8_t bit) { return float(2 * (bit & 1) - 1); });
        return;
    }
    clear(cells, n);
    for (int plane = d_planes - 1; plane >= 0; plane--) {
        const float reach = d_step * float(1 << (d_planes - 1 - plane));
        map_plane(parts(cells), bits + ptrdiff_t(plane) * 2 * n, reach, 2 * n);
    }
}

void constellation::demap(uint8_t* soft, const gr_complex* cells, const float* snr, int n) const
{
    constexpr float typical = 48; // of a clean bit, at the mean SNR
    float total = 1e-20F;
    int counted = 0;
    for (int k = 0; k < n; k += 7, counted++) {
        total += snr[k];
    }
    fold_planes(soft, cells, snr, typical * float(counted) / total / d_step, n);
}

void constellation::log_ratios(log_ratio* ratios,
                               const gr_complex* cells,
                               const float* snr,
                               int n) const
{
    fold_planes(ratios, cells, snr, 4 * d_step * log_ratio_per_nat, n);
}

void constellation::moments(gr_complex* means,
                            float* variances,
                            const gr_complex* cells,
                            const float* snr,
                            const log_ratio* priors,
                            int n) const
{
    const int total = n * d_axes, stride = 2 / d_axes, shift = d_axes - 1;
    std::fill_n(means, n, 0);
    std::fill_n(variances, n, 0);
    axis_values values{}, weights{}, best;
    std::array<axis_values, 3> halves{}, sums;
    std::array<axis_values, 8> scores;
    std::array<float, 8> levels{};
    for (int done = 0; done < total; done += moment_run) {
        const int count = std::min(moment_run, total - done);
        for (int k = 0; k < count; k++) {
            values[k] = parts(cells)[(done + k) * stride];
            weights[k] = snr[(done + k) >> shift];
        }
        for (int plane = 0; plane < d_planes; plane++) {
            std::transform(priors + ptrdiff_t(plane) * total + done,
                           priors + ptrdiff_t(plane) * total + done + count,
                           halves[plane].begin(),
                           [](log_ratio prior) { return prior * (0.5F / log_ratio_per_nat); });
        }
        best.fill(-FLT_MAX);
        for (int label = 0; label < 1 << d_planes; label++) {
            std::array<float, 3> signs{};
            levels[label] = 0;
            for (int plane = d_planes - 1; plane >= 0; plane--) { // as in map()
                signs[plane] = float(2 * (label >> plane & 1) - 1);
                levels[label] =
                    signs[plane] * (d_step * float(1 << (d_planes - 1 - plane)) - levels[label]);
            }
            score_level(scores[label], best, values, weights, halves, levels[label], signs);
        }
        sums = {};
        for (int label = 0; label < 1 << d_planes; label++) {
            add_level(sums, scores[label], best, levels[label]);
        }
        for (int k = 0; k < count; k++) {
            const float share = 1 / sums[0][k], mean = sums[1][k] * share;
            parts(means)[(done + k) * stride] = mean;
            variances[(done + k) >> shift] += std::max(sums[2][k] * share - mean * mean, 0.0F);
        }
    }
}

template <typename Soft>
void constellation::fold_planes(
    Soft* soft, const gr_complex* cells, const float* snr, float scale, int n) const
{
    constexpr int run = 256;
    std::array<float, 2 * run> levels, weights;
    for (int done = 0; done < n; done += run) {
        const int count = std::min(run, n - done);
        for (int k = 0; k < count; k++) {
            const float weight = scale * snr[done + k];
            if (d_axes == 1) {
                levels[k] = cells[done + k].real();
                weights[k] = weight;
            } else {
                weights[2 * k] = weights[2 * k + 1] = weight;
            }
        }
        if (d_axes == 2) {
            std::copy_n(parts(cells + done), 2 * count, levels.data());
        }
        for (int plane = 0; plane < d_planes; plane++) {
            demap_plane(soft + (ptrdiff_t(plane) * n + done) * d_axes,
                        levels.data(),
                        weights.data(),
                        d_step * float(1 << (d_planes - 1 - plane)),
                        count * d_axes);
        }
    }
}

double
constellation::expect(gr_complex* means, const gr_complex* cells, const float* snr, int n) const
{
    constexpr int run = 256;
    constexpr float surest = 30; // tanh's argument at a level; beyond it, its rounding would count
    std::array<float, 2 * run> steepness, slopes{};
    std::fill_n(means, n, 0);
    for (int done = 0; done < n; done += run) {
        const int count = std::min(run, n - done);
        for (int k = 0; k < count; k++) {
            steepness[2 * k] = clipped(2 * d_step * snr[done + k], surest / d_step);
            steepness[2 * k + 1] = steepness[2 * k] * float(d_axes - 1);
        }
        for (int edge = (1 << d_planes) - 2, boundary = -edge; boundary <= edge; boundary += 2) {
            add_soft_step(parts(means + done),
                          slopes.data(),
                          parts(cells + done),
                          steepness.data(),
                          d_step * float(boundary),
                          d_step,
                          2 * count);
        }
    }
    float sum = 0;
    volk_32f_accumulator_s32f_u(&sum, slopes.data(), 2 * std::min(run, n));
    return sum / 2;
}

double constellation::error_energy(const gr_complex* cells, int n) const
{
    constexpr int run = 512;
    std::array<gr_complex, run> errors;
    double sum = 0;
    for (int done = 0; done < n; done += run) {
        const int count = std::min(run, n - done);
        level_errors(parts(errors.data()),
                     parts(cells + done),
                     d_step,
                     float((1 << d_planes) - 2),
                     2 * count);
        for (int k = 0; d_axes == 1 && k < count; k++) {
            errors[k].imag(cells[done + k].imag());
        }
        sum += energy(errors.data(), count);
    }
    return sum;
}

} // namespace gr::afdm_isac::kernel
