// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/detection/likelihood_surface.h"
#include "dsp/peak.h"
#include "sensing/imaging/radar_map.h"

namespace gr::afdm_isac::kernel {

namespace {

//! Reads `count` rows, which lie `stride` apart, between their columns.
VECTORISED void read_rows(
    gr_complex* out, const gr_complex* first, ptrdiff_t stride, const float* weights, int count)
{
    for (ptrdiff_t row = 0; row < count; row++) {
        const float* iq = parts(first + row * stride);
        float re = 0, im = 0;
        for (int k = 0; k < doppler_taps; k++) {
            re += iq[2 * k] * weights[k];
            im += iq[2 * k + 1] * weights[k];
        }
        out[row] = { re, im };
    }
}

} // namespace

likelihood_surface::likelihood_surface(const search& asked,
                                       const reference_signal& reference,
                                       thread_team& team)
    : d_search(asked),
      d_grid(asked.layout),
      d_reference(reference),
      d_team(team),
      d_windowed_delay(reference.pulse()),
      d_windowed_doppler(reference.doppler()),
      d_delay(&reference.pulse()),
      d_doppler(&reference.doppler()),
      d_image(d_grid.lags, d_grid.columns, asked.channels),
      d_clutter(asked.channels, { samples(d_grid.lags), samples(d_grid.lags) }),
      d_pulse(d_grid.lags),
      d_shape(d_grid.columns),
      d_moving(d_shape),
      d_lines(size_t(asked.channels) * std::max(d_grid.lags, d_grid.columns))
{
    // Pages that are never reached are never mapped.
    d_values.reserve(size_t(asked.channels) * d_grid.lags * d_grid.columns);
    d_spare.reserve(size_t(d_grid.lags) * d_grid.columns);
}

void likelihood_surface::load(const gr_complex* maps,
                              const image_view& noise,
                              double noise_floor,
                              bool is_nulled)
{
    d_values.assign(maps, maps + size_t(d_search.channels) * d_grid.lags * d_grid.columns);
    d_image.look_like(noise, d_values.data());
    d_delay = &d_reference.pulse();
    d_floor = noise_floor;
    d_is_nulled = is_nulled;
    for (clutter& each : d_clutter) {
        each.energy = 0;
    }
}

void likelihood_surface::load_windowed(const likelihood_surface& other)
{
    const axis_filter &down = other.delay().kaiser(), &across = other.doppler().kaiser();
    d_windowed_delay.set_filtered(other.delay(), down);
    d_windowed_doppler.set_filtered(other.doppler(), across);
    d_delay = &d_windowed_delay;
    d_doppler = &d_windowed_doppler;
    d_floor =
        other.d_floor * other.delay().noise_gain_of(down) * other.doppler().noise_gain_of(across);
    d_values.resize(other.d_values.size());
    d_spare.resize(d_values.size() / d_search.channels);
    d_image.look_like(other.d_image, d_values.data());
    for (int channel = 0; channel < d_search.channels; channel++) {
        apply_window(d_image.row(0, channel),
                     other.d_image.row(0, channel),
                     d_spare.data(),
                     d_grid,
                     down,
                     across,
                     d_team);
        d_clutter[channel].energy = 0;
        if (other.d_clutter[channel].energy > 0) {
            remove_sidebands(channel, other.d_clutter[channel].taps.data());
        }
    }
    if ((d_is_nulled = other.d_is_nulled)) {
        remove_static();
    }
}

void likelihood_surface::remove_sidebands(int channel, const gr_complex* taps)
{
    clutter& own = d_clutter[channel];
    std::copy_n(taps, d_grid.lags, own.taps.begin());
    delay().of_line(own.profile.data(), taps);
    own.energy = inner_product(own.profile.data(), taps, d_grid.lags).real();
    set_zero(d_shape);
    for (int row = 0; row < d_grid.lags; row++) {
        add_scaled(d_shape.data(),
                   d_image.row(row, channel),
                   std::conj(taps[row]) / float(own.energy),
                   d_grid.columns);
    }
    add_scaled(d_shape.data(), static_shape(), -d_shape[d_grid.zero_column], d_grid.columns);
    add_rows(channel, -1, own.profile.data(), d_shape.data(), 0);
}

void likelihood_surface::remove_static()
{
    for (int channel = 0; channel < d_search.channels; channel++) {
        for (int row = 0; row < d_grid.lags; row++) {
            d_pulse[row] = d_image.row(row, channel)[d_grid.zero_column];
        }
        add_rows(channel, -1, d_pulse.data(), static_shape(), 0);
    }
    d_is_nulled = true;
}

void likelihood_surface::add_static(const gr_complex* profiles)
{
    for (ptrdiff_t channel = 0; channel < d_search.channels; channel++) {
        add_rows(int(channel), 1, profiles + channel * d_grid.lags, static_shape(), 0);
    }
    d_is_nulled = false;
}

// Scaled so that its square is the share of an echo there that the projection takes.
gr_complexd likelihood_surface::clutter_in(int channel, double row) const
{
    const clutter& own = d_clutter[channel];
    return own.energy > 0
               ? delay().read(own.profile.data(), row) / std::sqrt(own.energy * delay().peak())
               : 0;
}

double likelihood_surface::overlap(double row) const
{
    double most = 0;
    for (int channel = 0; channel < d_search.channels; channel++) {
        most = std::max(most, power(clutter_in(channel, row)));
    }
    return most;
}

double likelihood_surface::copy_of(const path& p, double row) const
{
    channel_values copies{};
    for (int k = 0; k < d_search.channels; k++) {
        copies[k] = p.gains[k] * std::conj(clutter_in(k, p.row)) * clutter_in(k, row);
    }
    return std::sqrt(d_image.power_of(copies));
}

double likelihood_surface::clutter_at(double row) const
{
    channel_values values{};
    for (int k = 0; k < d_search.channels; k++) {
        values[k] = clutter_in(k, row) * std::sqrt(d_clutter[k].energy);
    }
    return std::sqrt(d_image.power_of(values));
}

double likelihood_surface::power_between(double row, double column) const
{
    const auto down = delay().kernel().taps(row);
    const int first = int(column) + 1 - doppler_taps / 2;
    channel_values values{};
    for (int k = 0; k < d_search.channels; k++) {
        std::array<gr_complex, doppler_taps> line;
        filter(line.data(),
               d_image.row(down.first, k) + first,
               d_grid.columns,
               down.values.data(),
               delay().kernel().size(),
               doppler_taps);
        values[k] = doppler().read(line.data(), column - first);
    }
    return d_image.power_of(values);
}

double likelihood_surface::highest_around(double row, double column, cell_size cells) const
{
    const double down = std::max(cells.rows * delay().cell(), 1.0),
                 across = std::max(cells.columns * doppler().cell(), 1.0);
    float highest = 0;
    for (int r = std::max(0, int(std::ceil(row - down))); r <= row + down && r < d_grid.lags; r++) {
        for (int c = std::max(0, int(std::ceil(column - across)));
             c <= column + across && c < d_grid.columns;
             c++) {
            highest = std::max(highest, d_image.power_at(r, c));
        }
    }
    return std::sqrt(highest);
}

double likelihood_surface::beyond_noise(double row, double column, cell_size cells) const
{
    const double highest = square(highest_around(row, column, cells));
    return std::sqrt(std::max(0.0, highest - thresholds::covariance_level * d_floor));
}

// A climb along one axis first reads the map at the other's place, and then only that line.
path likelihood_surface::refine(double row, double column)
{
    const int channels = d_search.channels, half = delay().kernel().half_len();
    const ptrdiff_t stride = ptrdiff_t(d_lines.size()) / channels;
    const double reach = d_grid.max_bin + 1.999;
    path p;
    channel_values values{};
    const auto height = [&](const response& axis, double place, double at_row, double at_column) {
        const double moving = 1 - power(doppler().at(at_column - d_grid.zero_column));
        for (int k = 0; k < channels; k++) {
            const double left = (d_is_nulled ? moving : 1) - moving * power(clutter_in(k, at_row));
            p.visible[k] = std::sqrt(std::max(left, thresholds::least_visible_share));
            values[k] = axis.read(&d_lines[k * stride], place) / p.visible[k];
        }
        return d_image.power_of(values);
    };
    const auto read_column = [&](double farthest) {
        const auto weights = doppler().kernel().taps(column);
        const int first = std::max(0, int(row - farthest) - half),
                  end = std::min(d_grid.lags, int(row + farthest) + half + 2);
        for (int k = 0; k < channels; k++) {
            read_rows(&d_lines[k * stride + first],
                      d_image.row(first, k) + weights.first,
                      d_grid.columns,
                      weights.values.data(),
                      end - first);
        }
    };
    const auto read_row = [&](double farthest) {
        const auto weights = delay().kernel().taps(row);
        const int first = std::max(0, int(column - farthest) - doppler_taps / 2),
                  end = std::min(d_grid.columns, int(column + farthest) + doppler_taps / 2 + 2);
        for (int k = 0; k < channels; k++) {
            filter(&d_lines[k * stride + first],
                   d_image.row(weights.first, k) + first,
                   d_grid.columns,
                   weights.values.data(),
                   2 * half,
                   end - first);
        }
    };
    for (const double step : climb_steps) {
        read_column(2 * step * delay().cell());
        p.curvature.rows = climb([&](double at) { return height(delay(), at, at, column); },
                                 row,
                                 step * delay().cell(),
                                 half,
                                 d_search.max_lag - d_grid.first_lag + 0.999);
        read_row(3 * step * doppler().cell());
        if (d_reference.measures_doppler()) {
            p.curvature.columns = climb([&](double at) { return height(doppler(), at, row, at); },
                                        column,
                                        step * doppler().cell(),
                                        d_grid.zero_column - reach,
                                        d_grid.zero_column + reach);
        }
    }
    p.power = height(doppler(), column, row, column);
    p.row = row;
    p.column = column;
    for (int k = 0; k < channels; k++) {
        p.gains[k] = values[k] / (p.visible[k] * delay().peak());
    }
    return p;
}

void likelihood_surface::add(const path& p, float sign)
{
    delay().of_point(d_pulse.data(), p.row);
    doppler().of_point(d_shape.data(), p.column);
    d_moving = d_shape;
    add_scaled(d_moving.data(), static_shape(), -d_shape[d_grid.zero_column], d_grid.columns);
    for (int k = 0; k < d_search.channels; k++) {
        // What a row would get under this, no estimate would show. A channel whose noise is low, or
        // that much mixing goes into, shows smaller errors.
        channel_values unit{};
        unit[k] = 1;
        const double least = d_floor / (4 * d_image.power_of(unit) * d_search.channels);
        const auto gain = gr_complex(p.gains[k]) * sign;
        add_rows(k, gain, d_pulse.data(), (d_is_nulled ? d_moving : d_shape).data(), least);
        if (const clutter& own = d_clutter[k]; own.energy > 0) {
            const auto share = gr_complex(
                inner_product(d_pulse.data(), own.taps.data(), d_grid.lags) / own.energy);
            add_rows(k, -gain * share, own.profile.data(), d_moving.data(), least);
        }
    }
}

void likelihood_surface::add_rows(
    int channel, gr_complex scale, const gr_complex* profile, const gr_complex* shape, double least)
{
    d_team.for_each(d_grid.lags, [&](int row, int) {
        if (const gr_complex weight = scale * profile[row]; power(weight) > least) {
            add_scaled(d_image.row(row, channel), shape, weight, d_grid.columns);
        }
    });
}

} // namespace gr::afdm_isac::kernel
