// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/phase_tracker.h"
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

// Variances count in that of one measurement at the clutter's mean power.
constexpr float unknown_phase = 1e3;
constexpr int side_by_side = 8;
using lane_values = std::array<float, side_by_side>;

//! The filter. Leaves each lane's phase and variance, and adds up its squared prediction errors.
VECTORISED
void filter_phase(float* phases,
                  float* variances,
                  lane_values& mispredicted,
                  const float* errors,
                  const float* weights,
                  const lane_values& steps,
                  int length)
{
    lane_values phase{}, variance, sum{};
    variance.fill(unknown_phase);
    for (ptrdiff_t t = 0; t < length * side_by_side; t += side_by_side) {
#pragma omp simd
        for (int lane = 0; lane < side_by_side; lane++) {
            const float prior = variance[lane] + steps[lane];
            const float innovation = errors[t + lane] - weights[t + lane] * phase[lane];
            variance[lane] = prior / (1 + prior * weights[t + lane]);
            phase[lane] += variance[lane] * innovation;
            sum[lane] += innovation * innovation;
            phases[t + lane] = phase[lane];
            variances[t + lane] = variance[lane];
        }
    }
    for (int lane = 0; lane < side_by_side; lane++) {
        mispredicted[lane] += sum[lane];
    }
}

//! The Rauch-Tung-Striebel pass. Returns the real dimensions that the smoother has fitted.
VECTORISED
float smooth_phase(
    float* phases, const float* variances, const float* weights, float step, int length)
{
    lane_values phase, variance, fitted{};
    const ptrdiff_t last = ptrdiff_t(length - 1) * side_by_side;
    for (int lane = 0; lane < side_by_side; lane++) {
        phase[lane] = phases[last + lane];
        variance[lane] = variances[last + lane] + step;
    }
    for (ptrdiff_t t = last; t >= 0; t -= side_by_side) {
#pragma omp simd
        for (int lane = 0; lane < side_by_side; lane++) {
            const float own = variances[t + lane], pull = own / (own + step);
            phase[lane] = phases[t + lane] + pull * (phase[lane] - phases[t + lane]);
            variance[lane] = pull * (step + pull * variance[lane]);
            fitted[lane] += weights[t + lane] * variance[lane];
            phases[t + lane] = phase[lane];
        }
    }
    return std::accumulate(fitted.begin(), fitted.end(), 0.0F);
}

//! residual += (residual + clutter + others) · (exp(-j·phase) - 1), exact to -75 dB at 10°
VECTORISED
void turn_back(
    float* residual, const float* clutter, const float* others, const float* phases, int n)
{
#pragma omp simd
    for (ptrdiff_t t = 0; t < n; t++) {
        const float x = phases[t * side_by_side], re = -x * x / 2, im = -x * (1 + re / 3);
        const float a = residual[2 * t] + clutter[2 * t] + others[2 * t];
        const float b = residual[2 * t + 1] + clutter[2 * t + 1] + others[2 * t + 1];
        residual[2 * t] += a * re - b * im;
        residual[2 * t + 1] += a * im + b * re;
    }
}

} // namespace

phase_tracker::phase_tracker(const grid& layout, thread_team& team)
    : d_team(team), d_tiles(team.size()), d_absorbed((layout.width + tile_len - 1) / tile_len)
{
    static_assert(lanes == side_by_side);
}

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

void phase_tracker::gather(tile& to, int lane, const decomposition& frame, int first)
{
    const int count = std::clamp(frame.width() - first, 0, segment_len);
    const auto scale = float(1 / std::sqrt(frame.clutter_power));
    for (int t = 0; t < count; t++) {
        const gr_complex m = frame.clutter[first + t] * scale,
                         e = frame.residual[first + t] * scale;
        to.error[t * lanes + lane] = e.imag() * m.real() - e.real() * m.imag();
        to.weight[t * lanes + lane] = power(e) > 0 ? power(m) : 0; // blanked samples are zero
    }
    for (int t = count; t < segment_len; t++) {
        to.error[t * lanes + lane] = to.weight[t * lanes + lane] = 0;
    }
}

// Tries a ladder of step sizes, one in each lane, on a few segments.
double phase_tracker::best_step(const decomposition& frame)
{
    tile& work = d_tiles[0];
    const auto rung = [](double index) {
        return thresholds::least_phase_step * std::pow(thresholds::phase_step_ratio, index);
    };
    lane_values steps, mispredicted{};
    for (int lane = 0; lane < lanes; lane++) {
        steps[lane] = float(rung(lane));
    }
    const int64_t room = std::max(0, frame.width() - segment_len);
    for (int trial = 0; trial < thresholds::phase_trials; trial++) {
        gather(work, 0, frame, int(room * (2 * trial + 1) / (2 * thresholds::phase_trials)));
        for (int t = 0; t < tile_len; t += lanes) {
            std::fill_n(&work.error[t + 1], lanes - 1, work.error[t]);
            std::fill_n(&work.weight[t + 1], lanes - 1, work.weight[t]);
        }
        filter_phase(work.phase.data(),
                     work.variance.data(),
                     mispredicted,
                     work.error.data(),
                     work.weight.data(),
                     steps,
                     segment_len);
    }
    const auto best =
        int(std::min_element(mispredicted.begin(), mispredicted.end()) - mispredicted.begin());
    if (best == 0 || best == lanes - 1) {
        return rung(best);
    }
    const double before = mispredicted[best - 1], after = mispredicted[best + 1];
    return rung(best + (before - after) / (2 * (before + after - 2.0 * mispredicted[best])));
}

double phase_tracker::cancel(decomposition& frame)
{
    lane_values steps;
    steps.fill(float(best_step(frame)));
    d_team.for_each(int(d_absorbed.size()), [&](int index, int member) {
        tile& work = d_tiles[member];
        const auto start_of = [&](int lane) { return index * tile_len + lane * segment_len; };
        for (int lane = 0; lane < lanes; lane++) {
            gather(work, lane, frame, start_of(lane));
        }
        lane_values unused{};
        filter_phase(work.phase.data(),
                     work.variance.data(),
                     unused,
                     work.error.data(),
                     work.weight.data(),
                     steps,
                     segment_len);
        d_absorbed[index] = smooth_phase(
            work.phase.data(), work.variance.data(), work.weight.data(), steps[0], segment_len);
        for (int lane = 0; lane < lanes && start_of(lane) < frame.width(); lane++) {
            const int first = start_of(lane);
            turn_back(parts(frame.residual + first),
                      parts(frame.clutter.data() + first),
                      parts(frame.others.data() + first),
                      work.phase.data() + lane,
                      std::min(segment_len, frame.width() - first));
        }
    });
    return std::accumulate(d_absorbed.begin(), d_absorbed.end(), 0.0) / 2;
}

} // namespace gr::afdm_isac::kernel
