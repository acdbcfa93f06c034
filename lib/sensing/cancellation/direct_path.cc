// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/direct_path.h"
#include "dsp/peak.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

direct_path::direct_path(point_spread& psf, int max_lag)
    : d_psf(psf),
      d_max_lag(max_lag),
      d_profile(psf.layout().lags),
      d_rest(psf.layout().lags),
      d_powers(psf.layout().lags),
      d_marks(psf.layout().lags)
{
}

void direct_path::find(const static_channel& channel, std::optional<double> delay)
{
    // The IQ image is weak at most lags, so its taps tell the noise.
    d_psf.profile_of_all(d_rest, channel.image_taps);
    std::transform(d_rest.begin(), d_rest.end(), d_powers.begin(), power<float>);
    d_floor = exponential_mean(d_powers);

    d_psf.profile_of_all(d_profile, channel.taps);
    d_delay = delay ? *delay : peak_near(first_lag());
    d_gain = d_psf.read(d_profile, d_delay) / float(d_psf.peak());
}

double direct_path::peak_near(double delay) const
{
    for (const double step : climb_steps) {
        climb([&](double at) { return power(gr_complexd(d_psf.read(d_profile, at))); },
              delay,
              step * d_psf.cell(),
              d_psf.earliest_delay(),
              d_max_lag + 0.999);
    }
    return delay;
}

// The lag of the strongest path, or of one that stands clearly before it.
int direct_path::first_lag() const
{
    const int reach =
        std::min(int(std::ceil(thresholds::direct_path_cells * d_psf.cell())), d_max_lag / 2);
    const auto from = d_profile.begin() - d_psf.layout().first_lag;
    const auto weaker = [](gr_complex a, gr_complex b) { return power(a) < power(b); };
    const auto strongest = int(std::max_element(from, from + reach + 1, weaker) - from);
    for (int lag = 0; lag < strongest; lag++) {
        const double sidelobe =
            thresholds::first_path_over_sidelobes * d_psf.cell() / (pi * (strongest - lag));
        const double least = std::max(square(sidelobe) * power(from[strongest]),
                                      thresholds::first_path_over_floor * d_floor);
        if (!weaker(from[lag], from[lag + 1]) && power(from[lag]) > least) {
            return lag;
        }
    }
    return strongest;
}

// Leaves the profile without the ideal direct path in d_rest.
void direct_path::subtract_ideal()
{
    d_psf.profile(d_rest, ideal());
    subtract(d_rest.data(), d_profile.data(), d_rest.data(), 0, int(d_rest.size()));
}

double direct_path::clear_power_at(int lag) const
{
    const double seen = power(d_profile[lag - d_psf.layout().first_lag]);
    return seen > thresholds::first_path_over_floor * d_floor ? seen : 0;
}

int direct_path::strongest_other_lag()
{
    subtract_ideal();
    d_psf.mark_ringing(d_marks, d_rest, d_delay, d_floor, thresholds::witness_slack_cells);
    const auto height = [&](int lag) {
        const int row = lag - d_psf.layout().first_lag;
        return d_marks[row] == 0 ? power(d_rest[row]) : 0;
    };
    int strongest = d_max_lag;
    for (int lag = 0; lag < d_max_lag; lag++) {
        strongest = height(lag) > height(strongest) ? lag : strongest;
    }
    return strongest;
}

void direct_path::remove(samples& taps, span<uint8_t> rows, span<const detection> known)
{
    const grid& layout = d_psf.layout();
    subtract_ideal();
    d_psf.mark_ringing(rows, d_rest, d_delay, d_floor);
    for (const detection& target : known) {
        for (int row = 0; row < layout.lags && target.is_static && !target.is_clutter; row++) {
            const double apart = std::abs(row + layout.first_lag - target.delay);
            rows[row] = apart <= thresholds::core_cells * d_psf.cell() ? 0 : rows[row];
        }
    }
    for (const echo& part : { ideal(), d_psf.fit(d_rest, rows) }) {
        add_scaled(taps.data() + part.first, part.taps.data(), -1, part.count);
    }
}

} // namespace gr::afdm_isac::kernel
