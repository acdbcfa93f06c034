// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/detection/likelihood_surface.h"
#include "dsp/peak.h"
#include "dsp/simd.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

likelihood_surface::likelihood_surface(const search& asked,
                                       const point_spread& psf,
                                       thread_team& team)
    : d_psf(psf),
      d_team(team),
      d_grid(psf.layout()),
      d_max_lag(asked.max_lag),
      d_doppler_limit((d_grid.max_bin + 1.999) * d_grid.doppler_step),
      d_slowest_fit(asked.clutter == clutter_mode::all_static
                        ? thresholds::slowest_fit_cells
                        : thresholds::slowest_fit_cells_in_some_rows),
      d_doppler_kernel(doppler_kernel()),
      d_spread(d_grid),
      d_nulled(d_grid.lags),
      d_clutter(asked.channels, fluctuating_clutter(psf)),
      d_image(d_grid.lags, d_grid.columns, asked.channels),
      d_profile(d_grid.lags),
      d_response(d_grid.columns)
{
}

void likelihood_surface::follow_reference(bool measures_doppler)
{
    d_image.use_only_column(measures_doppler ? std::nullopt : std::optional(d_grid.zero_column));
    d_spread.set_duration(duration());
}

void likelihood_surface::set_images(gr_complex* values, const residual& imaged, double least_floor)
{
    d_image.look_at(values);
    null_rows(imaged);
    project_clutter(imaged);
    d_least_floor = least_floor;
}

bool likelihood_surface::holds_strong_echoes()
{
    const double noise = d_image.measure_channels(d_least_floor);
    const double sidelobes = d_image.outstanding_power() / (cell().columns * duration());
    return sidelobes > thresholds::strong_share * noise;
}

void likelihood_surface::measure_noise(bool whitens)
{
    if (whitens) {
        d_image.whiten();
    } else {
        d_image.assume_common_noise();
    }
    floor = measure_floor();
}

void likelihood_surface::project_clutter(const residual& imaged)
{
    for (int channel = 0; channel < d_image.channels; channel++) {
        d_clutter[channel].project(
            d_image.row(0, channel), imaged.fluctuating_taps[channel], d_spread);
    }
}

// A row that has lost its static part in one channel loses it in all, so that one fit serves them.
// Where all rows have, the canceller may have left a trace, which goes in the same way.
void likelihood_surface::null_rows(const residual& imaged)
{
    const channel_view<const uint8_t> nulled_rows = imaged.nulled_rows;
    std::array<bool, max_channels> has_trace{};
    std::array<double, max_channels> noise{};
    for (int channel = 0; channel < d_image.channels; channel++) {
        const span<const uint8_t> rows = nulled_rows[channel];
        has_trace[channel] = std::count(rows.begin(), rows.end(), 0) == 0;
        noise[channel] = edge_noise(channel);
    }
    for (int row = 0; row < d_grid.lags; row++) {
        d_nulled[row] = 0;
        for (int channel = 0; channel < d_image.channels; channel++) {
            d_nulled[row] |= nulled_rows[channel][row];
        }
        for (int channel = 0; channel < d_image.channels; channel++) {
            if (has_trace[channel] || (d_nulled[row] != 0 && nulled_rows[channel][row] == 0)) {
                remove_static(d_image.row(row, channel), noise[channel]);
            }
        }
    }
}

// A low estimate, from the image's quietest corner.
double likelihood_surface::edge_noise(int channel) const
{
    double least = HUGE_VAL;
    for (const int row : { -d_grid.first_lag, d_max_lag - d_grid.first_lag }) {
        for (const int column : { 0, d_grid.columns - d_grid.margin }) {
            least = std::min(least, energy(d_image.row(row, channel) + column, d_grid.margin));
        }
    }
    return least / d_grid.margin;
}

// A trace is seldom much over the noise, and so matters in few columns.
void likelihood_surface::remove_static(gr_complex* row, double noise) const
{
    const int centre = d_grid.zero_column;
    simd::prefetch<48>(row + 4 * ptrdiff_t(d_grid.columns) + centre - 24);
    const double cells =
        std::sqrt(power(row[centre]) / (thresholds::faintest_sidelobe * noise)) / pi;
    const double columns = cells * cell().columns;
    const int reach = columns < centre ? int(columns) : centre;
    const int first = centre - reach;
    add_scaled(row + first, d_spread.of_static() + first, -row[centre], 2 * reach + 1);
}

double likelihood_surface::projected_copy(const path& p, double delay) const
{
    channel_values copies;
    for (int channel = 0; channel < d_image.channels; channel++) {
        copies[channel] = p.gains[channel] * d_clutter[channel].copy_gain(p.delay, delay);
    }
    return std::sqrt(d_image.power_of(copies));
}

double likelihood_surface::overlap(double delay) const
{
    double most = 0;
    for (const fluctuating_clutter& clutter : d_clutter) {
        most = std::max(most, clutter.overlap(delay));
    }
    return most;
}

channel_values
likelihood_surface::values(const sinc_kernel& kernel, double delay, double doppler) const
{
    channel_values found{};
    if (std::abs(doppler) > d_doppler_limit) {
        return found;
    }
    const auto down = kernel.taps(delay - d_grid.first_lag);
    const auto across = d_doppler_kernel.taps(doppler / d_grid.doppler_step + d_grid.zero_column);
    for (int channel = 0; channel < d_image.channels; channel++) {
        std::array<gr_complex, doppler_taps> line;
        filter(line.data(),
               d_image.row(down.first, channel) + across.first,
               d_grid.columns,
               down.values.data(),
               kernel.size(),
               doppler_taps);
        gr_complex sum;
        filter(&sum, line.data(), 1, across.values.data(), doppler_taps, 1);
        found[channel] = sum;
    }
    return found;
}

bool likelihood_surface::is_band_edge(const path& p) const
{
    const double inner = d_image.power_of(values(d_psf.inner_kernel(), p.delay, p.doppler));
    const double share = d_psf.inner_share();
    return share > thresholds::least_inner_share &&
           inner < square(thresholds::band_edge_ratio * share) * height(p.delay, p.doppler);
}

bool likelihood_surface::is_wall_sideband(const path& p, double gain_change) const
{
    if (gain_change <= 0 || std::abs(p.doppler) * duration() < thresholds::slowest_cells) {
        return false;
    }
    channel_values wall;
    for (int channel = 0; channel < d_image.channels; channel++) {
        wall[channel] = gain_change * d_clutter[channel].walls_at(p.delay);
    }
    const double least = height(p.delay, p.doppler) / square(thresholds::sideband_ratio);
    return overlap(p.delay) < thresholds::wall_overlap && d_image.power_of(wall) > least &&
           height(p.delay, -p.doppler) > least;
}

path likelihood_surface::refine(double delay, double doppler, bool is_nulled) const
{
    const auto fitted = [&](double at) {
        const double slowest = is_nulled ? d_slowest_fit / duration() : 0;
        return std::copysign(std::max(std::abs(at), slowest), at);
    };
    // Also leaves in `visible` the amplitude share that is left of an echo. In a nulled row that
    // has the Doppler shift's sign.
    path p;
    const auto amplitudes = [&](double at_delay, double at) {
        channel_values found = values(d_psf.kernel(), at_delay, at);
        const double still = sinc(at * duration()), moving = 1 - square(still);
        // A slow echo would magnify a trace of the static part.
        const bool is_slow = is_nulled && std::abs(at) * duration() < thresholds::slow_cells;
        const channel_values trace =
            is_slow ? values(d_psf.kernel(), at_delay, 0) : channel_values{};
        for (int k = 0; k < d_image.channels; k++) {
            const double lost = overlap(at_delay, k) * moving;
            p.visible[k] =
                is_nulled ? std::copysign(std::sqrt(moving - lost), at) : std::sqrt(1 - lost);
            found[k] = (found[k] - still * trace[k]) / p.visible[k];
        }
        return found;
    };
    const auto likelihood = [&](double at_delay, double at) {
        return d_image.power_of(amplitudes(at_delay, fitted(at)));
    };
    const bool measures_doppler = !d_image.only_column();
    doppler = measures_doppler ? doppler : 0;
    for (const double step : climb_steps) {
        p.delay_curvature = climb([&](double at) { return likelihood(at, doppler); },
                                  delay,
                                  step * d_psf.cell(),
                                  d_psf.earliest_delay(),
                                  d_max_lag + 0.999);
        if (!measures_doppler) {
            continue;
        }
        p.doppler_curvature = climb([&](double at) { return likelihood(delay, at); },
                                    doppler,
                                    step / duration(),
                                    -d_doppler_limit,
                                    d_doppler_limit);
    }
    p.delay = delay;
    p.doppler = fitted(doppler);
    p.nulled = is_nulled;
    const channel_values top = amplitudes(delay, p.doppler);
    p.power = d_image.power_of(top);
    for (int k = 0; k < d_image.channels; k++) {
        p.visible_gains[k] = top[k] / d_psf.peak();
        p.gains[k] = p.visible_gains[k] / p.visible[k];
        p.visible_power += power(p.visible_gains[k]) / d_image.channels;
    }
    return p;
}

echo likelihood_surface::echo_of(const path& p, gr_complexd gain) const
{
    echo result = d_psf.ideal_echo(p.delay, gr_complex(gain));
    result.doppler = p.doppler;
    result.nulled = p.nulled;
    return result;
}

void likelihood_surface::add(const path& p, float sign, bool peak_only)
{
    add_shape(echo_of(p, sign), p.gains, peak_only);
}

double likelihood_surface::add(const channel_echo& e, float sign)
{
    channel_values gains{};
    gains[e.channel] = sign;
    add_shape(e.shape, gains, false);
    return inner_product(d_profile.data() + e.shape.first, e.shape.taps.data(), e.shape.count)
        .real();
}

void likelihood_surface::add_shape(const echo& e, const channel_values& gains, bool peak_only)
{
    d_psf.profile(d_profile, e);
    respond(e);
    const int first = peak_only ? e.first : 0, end = peak_only ? e.first + e.count : d_grid.lags;
    for (int k = 0; k < d_image.channels; k++) {
        add_rows(k, gr_complex(gains[k]), d_profile, first, end);
    }
    bool is_moving_part = e.nulled;
    for (int k = 0; k < d_image.channels && !peak_only; k++) {
        if (!d_clutter[k].is_present()) {
            continue;
        }
        if (!std::exchange(is_moving_part, true)) {
            echo moving = e;
            moving.nulled = true;
            respond(moving);
        }
        const gr_complex taken = gr_complex(gains[k]) * d_clutter[k].share_of(d_profile);
        add_rows(k, -taken, d_clutter[k].profile(), 0, d_grid.lags);
    }
}

void likelihood_surface::respond(const echo& e)
{
    d_spread.respond(d_response.data(), e, 0, d_grid.columns);
    const int peak = nearest(e.doppler / d_grid.doppler_step) + d_grid.zero_column;
    const float* iq = parts(d_response.data());
    const int columns = d_grid.columns;
    float highest = 0;
#pragma omp simd reduction(max : highest)
    for (int c = 0; c < columns; c++) {
        const float here = (square(iq[2 * c]) + square(iq[2 * c + 1])) * square(float(c - peak));
        highest = here > highest ? here : highest;
    }
    d_peak_column = peak;
    d_envelope = highest;
}

// Adds d_response to each of these rows, weighted by its value of the profile, as far as it shows.
void likelihood_surface::add_rows(
    int channel, gr_complex scale, const samples& profile, int first_row, int end_row)
{
    if (power(scale) == 0) {
        return;
    }
    // A channel whose noise is low, or that much mixing goes into, shows smaller errors.
    channel_values unit{};
    unit[channel] = 1;
    const double noise = floor / (d_image.power_of(unit) * d_image.channels);
    const double least = thresholds::negligible_level * noise;
    const double reach_factor = d_envelope / (thresholds::faintest_sidelobe * noise);
    d_team.for_each(d_grid.lags, [&](int row, int) {
        const gr_complex weight = scale * profile[row];
        if (row < first_row || row >= end_row || power(weight) <= least) {
            return;
        }
        const double columns = std::sqrt(power(weight) * reach_factor);
        const int reach = columns < d_grid.columns ? int(columns) : d_grid.columns;
        const int first = std::max(0, d_peak_column - reach);
        const int count = std::min(d_grid.columns, d_peak_column + reach + 1) - first;
        add_scaled(d_image.row(row, channel) + first, d_response.data() + first, weight, count);
    });
}

} // namespace gr::afdm_isac::kernel
