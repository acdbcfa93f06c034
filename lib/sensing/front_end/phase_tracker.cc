// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/phase_tracker.h"
#include "dsp/simd.h"
#include "sensing/thresholds.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr float unknown_phase = 1e3;
constexpr int tracked_len = phase_tracker::segment_len + phase_tracker::lanes;

//! One pack for each few of the lanes.
template <typename P>
using lane_packs = std::array<typename P::pack, phase_tracker::lanes / P::lanes>;

template <typename P>
INLINED float sum_of_lanes(const lane_packs<P>& values)
{
    float sum = 0;
    for (const auto& each : values) {
        sum += P::sum(each);
    }
    return sum;
}

//! Of a matrix whose sides are whole numbers of packs.
void transpose_floats(float* out, const float* in, ptrdiff_t rows, ptrdiff_t columns)
{
    simd::run([=](auto packs) {
        using P = decltype(packs);
        for (ptrdiff_t row = 0; row < rows; row += P::lanes) {
            for (ptrdiff_t column = 0; column < columns; column += P::lanes) {
                std::array<typename P::pack, P::lanes> part;
#pragma GCC unroll 16
                for (int i = 0; i < P::lanes; i++) {
                    part[i] = P::load(in + (row + i) * columns + column);
                }
                P::transpose(part.data());
#pragma GCC unroll 16
                for (int i = 0; i < P::lanes; i++) {
                    P::store(out + (column + i) * rows + row, part[i]);
                }
            }
        }
    });
}

} // namespace

float phase_tracker::step_at(double rung)
{
    return float(thresholds::least_phase_step * std::pow(4, rung));
}

void phase_tracker::load()
{
    transpose_floats(d_errors[0].data(), errors[0].data(), lanes, tracked_len);
    transpose_floats(d_weights[0].data(), weights[0].data(), lanes, tracked_len);
}

// The Kalman filter, which leaves phases and variances.
float phase_tracker::filter(float step)
{
    return simd::run([this, step](auto packs) {
        using P = decltype(packs);
        lane_packs<P> phase{}, variance, mispredicted{};
        variance.fill(unknown_phase + typename P::pack{});
        for (int t = 0; t < tracked_len; t++) {
#pragma GCC unroll 16
            for (size_t i = 0; i < phase.size(); i++) {
                const auto weight = P::load(&d_weights[t][i * P::lanes]);
                const auto innovation = P::load(&d_errors[t][i * P::lanes]) - weight * phase[i];
                variance[i] = (variance[i] + step) / (1 + step * weight + variance[i] * weight);
                phase[i] += variance[i] * innovation;
                mispredicted[i] += innovation * innovation;
                P::store(&d_phases[t][i * P::lanes], phase[i]);
                P::store(&d_variances[t][i * P::lanes], variance[i]);
            }
        }
        return sum_of_lanes<P>(mispredicted);
    });
}

// The Rauch-Tung-Striebel pass.
template <bool with_sums>
phase_tracker::fit phase_tracker::run_backwards(float step)
{
    return simd::run([this, step](auto packs) {
        using P = decltype(packs);
        lane_packs<P> phase, variance, dimensions{}, removed{};
        for (size_t i = 0; i < phase.size(); i++) {
            phase[i] = P::load(&d_phases.back()[i * P::lanes]);
            variance[i] = P::load(&d_variances.back()[i * P::lanes]) + step;
        }
        for (int t = tracked_len - 1; t >= 0; t--) {
#pragma GCC unroll 16
            for (size_t i = 0; i < phase.size(); i++) {
                const auto own = P::load(&d_variances[t][i * P::lanes]);
                const auto filtered = P::load(&d_phases[t][i * P::lanes]);
                const auto pull = own / (own + step);
                phase[i] = filtered + pull * (phase[i] - filtered);
                P::store(&d_phases[t][i * P::lanes], phase[i]);
                if constexpr (with_sums) {
                    const auto weight = P::load(&d_weights[t][i * P::lanes]);
                    variance[i] = pull * (step + pull * variance[i]);
                    dimensions[i] += weight * variance[i];
                    removed[i] +=
                        phase[i] * (2 * P::load(&d_errors[t][i * P::lanes]) - phase[i] * weight);
                }
            }
        }
        return fit{ sum_of_lanes<P>(dimensions), sum_of_lanes<P>(removed) };
    });
}

void phase_tracker::smooth(float step)
{
    run_backwards<false>(step);
    transpose_floats(errors[0].data(), d_phases[0].data(), tracked_len, lanes);
}

phase_tracker::fit phase_tracker::judge(float step) { return run_backwards<true>(step); }

} // namespace gr::afdm_isac::kernel
