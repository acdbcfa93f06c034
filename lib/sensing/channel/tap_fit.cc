// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/channel/tap_fit.h"
#include "dsp/peak.h"
#include "sensing/thresholds.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr int most_gradient_steps = 12;

} // namespace

void tap_fit::keep_used(samples& values) const
{
    std::transform(
        values.begin(), values.end(), d_is_used.begin(), values.begin(), std::multiplies<>());
}

double tap_fit::operator()(const response& delay, const samples& profile, double floor)
{
    const int lags = delay.size(), half_len = delay.kernel().half_len();
    const double level = thresholds::channel_level * floor;
    const int row = strongest_of(profile.data(), lags);
    set_zero(taps);
    set_zero(fitted);
    if (power(profile[row]) <= level) {
        return 0;
    }
    if (row >= half_len - 1 && row < lags - 1 - half_len) {
        const double place = delay.climb(profile.data(), row, half_len, lags - 1.001 - half_len);
        delay.add_point(
            taps.data(), place, gr_complex(delay.read(profile.data(), place) / delay.peak()));
        delay.of_line(fitted.data(), taps.data());
    }

    subtract(d_left.data(), profile.data(), fitted.data(), 0, lags);
    for (int i = 0; i < lags; i++) {
        const float around = power(d_left[std::max(i - 1, 0)]) + power(d_left[i]) +
                             power(d_left[std::min(i + 1, lags - 1)]);
        d_is_used[i] = around > 3 * thresholds::tap_level * floor ? 1 : 0;
    }
    keep_used(d_left);
    d_direction = d_left;
    double size = energy(d_left.data(), lags);
    for (int step = 0; step < most_gradient_steps && size > 0; step++) {
        delay.of_line(d_change.data(), d_direction.data());
        const double curvature = inner_product(d_change.data(), d_direction.data(), lags).real();
        if (curvature <= 0 || square(size) <= level * curvature) { // it would explain only noise
            break;
        }
        const auto length = float(size / curvature);
        add_scaled(taps.data(), d_direction.data(), length, lags);
        add_scaled(fitted.data(), d_change.data(), length, lags);
        keep_used(d_change);
        add_scaled(d_left.data(), d_change.data(), -length, lags);
        const double before = std::exchange(size, energy(d_left.data(), lags));
        add_scaled(d_direction.data(), d_direction.data(), float(size / before - 1), lags);
        add_scaled(d_direction.data(), d_left.data(), 1, lags);
    }
    return inner_product(fitted.data(), taps.data(), lags).real();
}

} // namespace gr::afdm_isac::kernel
