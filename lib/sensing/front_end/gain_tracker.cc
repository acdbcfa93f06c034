// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/gain_tracker.h"
#include "dsp/peak.h"
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

constexpr int fewest_knots = 15; // as many as the spectrum is smoothed over

} // namespace

gain_tracker::gain_tracker(const reference_signal& reference)
    : d_reference(reference),
      d_measured(reference),
      d_logarithm(reference),
      d_powers(d_logarithm.bins.size())
{
}

void gain_tracker::measure(const decomposition& frame, double moving_power)
{
    std::vector<gr_complexd>& values = d_logarithm.values;
    const double energy = d_measured.fit([&](int chunk) {
        return slow_track::projection{ frame.sums[chunk].gain * double(frame.scale),
                                       frame.sums[chunk].replica };
    });
    d_drift = d_change = 0;
    const bool moves = moving_power * d_reference.echo_power() >
                       thresholds::largest_moving_share * frame.replica_power();
    if (energy <= 0 || moves || !d_reference.measures_doppler() ||
        d_measured.knots() < fewest_knots || !take_logarithm()) {
        std::fill(values.begin(), values.end(), 0);
        return;
    }
    const double slope = remove_ramp();
    keep_common();
    for (int knot = 0; knot < d_logarithm.knots(); knot++) {
        values[knot] += gr_complexd(0, slope * d_logarithm.time_of(knot));
        d_change += power(values[knot]) / d_logarithm.knots();
    }
    d_change = std::sqrt(d_change);
    d_drift = slope / (2 * pi);
}

// With the phase unwrapped, and without the mean. A dropout is left to blanking.
bool gain_tracker::take_logarithm()
{
    std::vector<gr_complexd>& values = d_logarithm.values;
    std::transform(d_measured.values.begin(),
                   d_measured.values.end(),
                   values.begin(),
                   [](gr_complexd each) { return 1.0 + each; });
    if (!d_logarithm.bridge([&](int knot, bool& is_there) {
            is_there = power(values[knot]) > thresholds::silent_share;
        })) {
        return false;
    }
    double phase = 0;
    gr_complexd sum = 0;
    for (gr_complexd& each : values) {
        const gr_complex gain(each);
        phase += std::remainder(std::arg(gain) - phase, 2 * pi);
        sum += each = { std::log(power(each) + 1e-18) / 2, phase };
    }
    std::for_each(values.begin(), values.end(), [&](gr_complexd& each) {
        each -= sum / double(values.size());
    });
    return true;
}

// Takes the phase's slope out if the amplitude has no change as large, and returns it.
double gain_tracker::remove_ramp()
{
    double product = 0, norm = 0;
    for (int knot = 0; knot < d_logarithm.knots(); knot++) {
        product += d_logarithm.values[knot].imag() * d_logarithm.time_of(knot);
        norm += square(d_logarithm.time_of(knot));
    }
    d_logarithm.transform();
    d_logarithm.smooth_powers();
    if (square(product) / norm <=
        square(thresholds::chance_sigmas) * d_logarithm.smoothed[0].real()) {
        return 0;
    }
    for (int knot = 0; knot < d_logarithm.knots(); knot++) {
        d_logarithm.values[knot] -= gr_complexd(0, product / norm * d_logarithm.time_of(knot));
    }
    d_logarithm.transform();
    d_logarithm.smooth_powers();
    return product / norm;
}

void gain_tracker::keep_common()
{
    const grid& layout = d_reference.layout();
    const samples& smoothed = d_logarithm.smoothed;
    std::transform(smoothed.begin(), smoothed.end(), d_powers.begin(), [](gr_complex both) {
        return std::min(both.real(), both.imag());
    });
    // A mover's tails, which its kink at the frame's ends makes, may lie along one axis.
    const auto mover = std::max_element(d_powers.begin(), d_powers.end());
    const auto line = int(mover - d_powers.begin());
    const double height = 2 * fewest_knots * *mover;
    const auto tail_at = [&](int bin) {
        const double apart = std::max(std::abs(bin - line) - fewest_knots / 2, 1),
                     upper = line + fewest_knots / 2.0;
        return float(height * square(2 * upper / (pi * apart * (bin + upper))));
    };
    const float by_chance = ranked(d_powers, int(d_powers.size() / 2));
    const bool is_moving = height > 2 * fewest_knots * thresholds::one_axis_ratio * by_chance;
    const double searched_cells = layout.width * layout.doppler_of(layout.columns - 1);
    for (int bin = 0; bin < int(smoothed.size()); bin++) {
        const bool is_searched = d_logarithm.cells_of(bin) <= searched_cells;
        const auto is_common = [&](float own, float other) {
            return own > thresholds::one_axis_ratio * std::max({ by_chance,
                                                                 is_searched ? other : 0,
                                                                 is_moving ? tail_at(bin) : 0 })
                       ? 1.0F
                       : 0.0F;
        };
        const float amplitude = smoothed[bin].real(), phase = smoothed[bin].imag();
        gr_complex& value = d_logarithm.bins[bin];
        value = { value.real() * is_common(amplitude, phase),
                  value.imag() * is_common(phase, amplitude) };
    }
    d_logarithm.transform_back();
}

} // namespace gr::afdm_isac::kernel
