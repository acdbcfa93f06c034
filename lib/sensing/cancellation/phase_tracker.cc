// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/phase_tracker.h"
#include "dsp/simd.h"

namespace gr::afdm_isac::kernel {

namespace {

// Variances count in that of one measurement at the clutter's mean power.
constexpr float unknown_phase = 1e3;
constexpr int step_rungs = 8;

using phase_tile = phase_tracker::tile;

//! One pack for each few of a tile's lanes.
template <typename P>
using lane_packs = std::array<typename P::pack, phase_tracker::lanes / P::lanes>;

int padded_length(const phase_tile& work)
{
    int longest = 1;
    for (const segment& each : work.segments) {
        longest = std::max(longest, each.count);
    }
    return (longest + planar::padding - 1) / planar::padding * planar::padding;
}

//! Each sample's weight |m|², and Im(e·m*), which is the phase times that weight plus noise.
void measure_phase(phase_tile& tile, float scale)
{
    simd::run([work = &tile, length = padded_length(tile), scale](auto packs) {
        using P = decltype(packs);
        for (int lane = 0; lane < phase_tracker::lanes; lane += P::lanes) {
            for (int t = 0; t < length; t += P::lanes) {
                std::array<typename P::pack, P::lanes> errors, weights;
#pragma GCC unroll 16
                for (int i = 0; i < P::lanes; i++) {
                    const segment& from = work->segments[lane + i];
                    const auto a = P::load(&from.residual.re[t]), b = P::load(&from.residual.im[t]);
                    const auto c = P::load(&from.clutter.re[t]), d = P::load(&from.clutter.im[t]);
                    errors[i] = (b * c - a * d) * scale;
                    weights[i] = c * c + d * d;
                }
                P::transpose(errors.data());
                P::transpose(weights.data());
#pragma GCC unroll 16
                for (int i = 0; i < P::lanes; i++) {
                    P::store(&work->error[t + i][lane], errors[i]);
                    P::store(&work->weight[t + i][lane], weights[i]);
                }
            }
        }
    });
}

template <typename P>
INLINED float sum_of_lanes(const lane_packs<P>& values)
{
    float sum = 0;
    for (const auto& each : values) {
        sum += P::sum(each);
    }
    return sum;
}

//! The Kalman filter. Leaves phases and variances, and returns its squared prediction errors.
float filter_phase(phase_tile& tile, float step)
{
    return simd::run([work = &tile, length = padded_length(tile), step](auto packs) {
        using P = decltype(packs);
        lane_packs<P> phase{}, variance, mispredicted{};
        variance.fill(unknown_phase + typename P::pack{});
        for (int t = 0; t < length; t++) {
#pragma GCC unroll 16
            for (size_t i = 0; i < phase.size(); i++) {
                const auto weight = P::load(&work->weight[t][i * P::lanes]);
                const auto innovation = P::load(&work->error[t][i * P::lanes]) - weight * phase[i];
                variance[i] = (variance[i] + step) / (1 + step * weight + variance[i] * weight);
                phase[i] += variance[i] * innovation;
                mispredicted[i] += innovation * innovation;
                P::store(&work->phase[t][i * P::lanes], phase[i]);
                P::store(&work->variance[t][i * P::lanes], variance[i]);
            }
        }
        return sum_of_lanes<P>(mispredicted);
    });
}

struct smoother_sums {
    double fitted = 0; //!< real dimensions
    double weight = 0;
};

//! The Rauch-Tung-Striebel pass. The sums are made only if they are wanted.
template <bool with_sums>
smoother_sums smooth_phase(phase_tile& tile, float step)
{
    return simd::run([work = &tile, last = padded_length(tile) - 1, step](auto packs) {
        using P = decltype(packs);
        lane_packs<P> phase, variance, fitted{}, weights{};
        for (size_t i = 0; i < phase.size(); i++) {
            phase[i] = P::load(&work->phase[last][i * P::lanes]);
            variance[i] = P::load(&work->variance[last][i * P::lanes]) + step;
        }
        for (int t = last; t >= 0; t--) {
#pragma GCC unroll 16
            for (size_t i = 0; i < phase.size(); i++) {
                const auto own = P::load(&work->variance[t][i * P::lanes]);
                const auto filtered = P::load(&work->phase[t][i * P::lanes]);
                const auto pull = own / (own + step);
                phase[i] = filtered + pull * (phase[i] - filtered);
                P::store(&work->phase[t][i * P::lanes], phase[i]);
                if constexpr (with_sums) {
                    const auto weight = P::load(&work->weight[t][i * P::lanes]);
                    variance[i] = pull * (step + pull * variance[i]);
                    fitted[i] += weight * variance[i];
                    weights[i] += weight;
                }
            }
        }
        return smoother_sums{ sum_of_lanes<P>(fitted), sum_of_lanes<P>(weights) };
    });
}

//! whole *= exp(-j·phase) - 1, exact to -75 dB at 10°, and residual += whole
void turn_by_phase(phase_tile& tile)
{
    simd::run([work = &tile, length = padded_length(tile)](auto packs) {
        using P = decltype(packs);
        for (int lane = 0; lane < phase_tracker::lanes; lane += P::lanes) {
            for (int t = 0; t < length; t += P::lanes) {
                std::array<typename P::pack, P::lanes> phases;
#pragma GCC unroll 16
                for (int i = 0; i < P::lanes; i++) {
                    phases[i] = P::load(&work->phase[t + i][lane]);
                }
                P::transpose(phases.data());
#pragma GCC unroll 16
                for (int i = 0; i < P::lanes; i++) {
                    segment& to = work->segments[lane + i];
                    const auto x = phases[i], re = x * x * -0.5F, im = x * (re * (-1 / 3.0F) - 1);
                    const typename P::split whole{ P::load(&to.whole.re[t]),
                                                   P::load(&to.whole.im[t]) };
                    const auto added = whole.times(re, im);
                    P::store(&to.whole.re[t], added.re);
                    P::store(&to.whole.im[t], added.im);
                    P::store(&to.residual.re[t], P::load(&to.residual.re[t]) + added.re);
                    P::store(&to.residual.im[t], P::load(&to.residual.im[t]) + added.im);
                }
            }
        }
    });
}

float step_at(double rung)
{
    return float(thresholds::least_phase_step * std::pow(thresholds::phase_step_ratio, rung));
}

//! Where a parabola through the lowest value and its neighbours has its vertex.
double lowest_rung(const std::array<double, step_rungs>& values)
{
    const auto best = int(std::min_element(values.begin(), values.end()) - values.begin());
    if (best == 0 || best == step_rungs - 1) {
        return best;
    }
    const double before = values[best - 1], after = values[best + 1];
    return best + (before - after) / (2 * (before + after - 2 * values[best]));
}

} // namespace

double phase_tracker::variance(const decomposition& frame, const slow_track& slow)
{
    // For Gaussian data, weighting by |m|² counts the phase noise twice, and gives the difference
    // of the two sums a variance of 8 over the samples.
    const residual_sums& total = frame.total;
    const double excess = (total.quadrature - total.in_phase) / (2 * total.clutter);
    double fast = excess;
    for (const slow_track::knot& each : slow.knots()) {
        fast += each.weight * (each.value * each.value).real() / total.clutter;
    }
    const double by_chance = thresholds::chance_sigmas * std::sqrt(8 / total.count) / 2;
    const double least = std::max(thresholds::least_share, by_chance) * frame.residual_power();
    return std::min(fast, excess) > least ? excess / frame.clutter_power : 0;
}

void phase_tracker::tune(tile& work, int tiles, callback<int> load, float clutter_scale)
{
    d_error_scale = clutter_scale;
    std::array<double, step_rungs> mispredicted{};
    for (int index = 0; index < tiles; index++) {
        load(index);
        measure_phase(work, d_error_scale);
        for (int rung = 0; rung < step_rungs; rung++) {
            mispredicted[rung] += filter_phase(work, step_at(rung));
        }
    }
    d_step = step_at(lowest_rung(mispredicted));

    // The clutter has unit mean power, so its weights count the samples that echoes fill.
    smoother_sums total;
    for (int index = 0; index < tiles; index++) {
        load(index);
        measure_phase(work, d_error_scale);
        filter_phase(work, d_step);
        const smoother_sums sums = smooth_phase<true>(work, d_step);
        total.fitted += sums.fitted;
        total.weight += sums.weight;
    }
    d_retained = total.weight > 0 ? 1 - std::min(0.5, total.fitted / (2 * total.weight)) : 1;
}

void phase_tracker::track(tile& work) const
{
    measure_phase(work, d_error_scale);
    filter_phase(work, d_step);
    smooth_phase<false>(work, d_step);
    turn_by_phase(work);
}

} // namespace gr::afdm_isac::kernel
