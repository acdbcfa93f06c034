// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/carrier.h"
#include "dsp/peak.h"
#include "dsp/phasors.h"

namespace gr::afdm_isac::kernel {

carrier_follower::carrier_follower(const search& asked,
                                   const reference_signal& reference,
                                   thread_team& team)
    : d_search(asked),
      d_reference(reference),
      d_grid(asked.layout),
      d_team(team),
      d_finder(reference, team),
      d_track(reference),
      d_edges(reference.chunks.count() + 1),
      d_rotation(chunks::longest),
      d_taps(d_grid.lags),
      d_with(d_taps),
      d_against(d_taps),
      d_windowed(d_taps),
      d_shape(d_grid.columns)
{
}

int carrier_follower::nearest_lags() const
{
    return std::min(nearest(thresholds::leakage_cells * d_reference.delay().cell()),
                    d_search.max_lag);
}

std::optional<double> carrier_follower::remove_offset(std::deque<rx_channel>& channels,
                                                      const rx_channel& strongest)
{
    periodogram::line best{ 0, thresholds::least_share * strongest.received_power };
    for (int lag = 0; lag <= nearest_lags() && d_reference.measures_doppler();
         lag += std::max(1, int(d_reference.delay().cell()))) {
        const periodogram::line line =
            d_finder(strongest.frame.received.data(), lag, 0, best.power);
        best = line.power > best.power ? line : best;
    }
    if (std::abs(best.frequency) * d_reference.duration() <= thresholds::slowest_cells / 2) {
        return {};
    }
    divide(channels, best.frequency, nullptr);
    return best.frequency;
}

std::optional<double> carrier_follower::remove_wander(std::deque<rx_channel>& channels,
                                                      const rx_channel& strongest)
{
    const gain_tracker& gain = strongest.gain;
    if (gain.is_steady()) {
        return {};
    }
    d_reference.delay().of_line(d_with.data(), strongest.paths.still.taps.data());
    if (strongest_of(d_with.data(), d_grid.lags) + d_grid.first_lag > nearest_lags()) {
        return {};
    }
    for (int knot = 0; knot < d_track.knots(); knot++) {
        d_track.values[knot] =
            std::exp(gr_complexd(0, 2 * pi * gain.drift() * d_track.time_of(knot)) -
                     gain.logarithm().values[knot]);
    }
    d_track.read_edges(d_edges);
    divide(channels, gain.drift(), &d_edges);
    return gain.drift();
}

// Turns the samples back by a frequency, about the window's centre, and weights them by any
// `edges`.
void carrier_follower::divide(std::deque<rx_channel>& channels,
                              double frequency,
                              const samples* edges)
{
    const chunks& pieces = d_reference.chunks;
    fill_phasors(d_rotation, -frequency);
    d_team.for_each(pieces.count(), [&](int chunk, int) {
        const int first = pieces.start(chunk), count = pieces.length(chunk);
        const auto turn = gr_complex(phasor(frequency * ((d_grid.width - 1) / 2.0 - first)));
        for (rx_channel& each : channels) {
            gr_complex* values = &each.frame.received[first];
            multiply(values, values, d_rotation.data(), count);
            weight_by_ramp(values,
                           edges != nullptr ? turn * (*edges)[chunk] : turn,
                           edges != nullptr ? turn * (*edges)[chunk + 1] : turn,
                           count);
        }
    });
}

// What the residual and the moving part read at a column, by row.
void carrier_follower::read_column(samples& out,
                                   const rx_channel& channel,
                                   const gr_complex* map,
                                   double column)
{
    const response& doppler = d_reference.doppler();
    doppler.of_point(d_shape.data(), column);
    set_zero(out);
    for (int row = channel.paths.first_row(); row < channel.paths.end_row(); row++) {
        out[row] = inner_product(channel.paths.row(row), d_shape.data(), d_grid.columns);
    }
    d_reference.delay().of_line(out.data(), out.data());
    for (ptrdiff_t row = 0; row < d_grid.lags; row++) {
        out[row] += gr_complex(doppler.read(map + row * d_grid.columns, column));
    }
}

bool carrier_follower::is_leakage(const rx_channel& strongest,
                                  const gr_complex* map,
                                  double floor,
                                  double offset)
{
    const response& delay = d_reference.delay();
    const int lags = d_grid.lags;
    // The taps are free of the strongest path's data sidelobes, which would pass for walls.
    strongest.paths.write_mean_taps(d_taps.data(), d_reference);
    add_scaled(d_taps.data(), d_taps.data(), float(delay.area() - 1), lags);
    set_zero(d_against);
    if (const double columns = -offset / d_grid.doppler_step; std::abs(columns) <= d_grid.max_bin) {
        // Both are fitted together, since a slow offset leaves them within one cell.
        const gr_complexd overlap = d_reference.doppler().at(columns);
        read_column(d_against, strongest, map, d_grid.zero_column + columns);
        read_column(d_with, strongest, map, d_grid.zero_column);
        add_scaled(d_against.data(), d_with.data(), gr_complex(-overlap), lags);
        const double apart = std::max(1 - power(overlap), thresholds::least_visible_share);
        add_scaled(d_against.data(), d_against.data(), float(1 / apart - 1), lags);
        add_scaled(d_taps.data(), d_against.data(), gr_complex(-std::conj(overlap)), lags);
    }
    delay.kaiser().apply(d_with.data(), d_taps.data(), lags);
    delay.kaiser().apply(d_windowed.data(), d_against.data(), lags);
    const int row = strongest_of(d_with.data(), lags);
    if (row + d_grid.first_lag > nearest_lags()) {
        return false;
    }
    const int first_wall = std::min(int(row + 3 * delay.cell()) + 1, lags - 1);
    const auto wall_of = [&](const samples& profile) {
        return power(profile[first_wall + strongest_of(&profile[first_wall], lags - first_wall)]);
    };
    const double direct = power(d_with[row]), with_it = wall_of(d_with),
                 against_it = wall_of(d_windowed);
    if (std::max(with_it, against_it) >
        std::max(thresholds::witness_share * direct, thresholds::direct_path_level * floor)) {
        return with_it > against_it;
    }
    const double rest = strongest.frame.residual_power() / d_reference.echo_power() +
                        strongest.paths.moving_power();
    delay.of_line(d_with.data(), d_taps.data());
    return direct > thresholds::lone_leakage_ratio * rest &&
           is_at_antennas(d_search, delay, peak_row(d_search, delay, d_with.data(), row));
}

double peak_row(const search& asked, const response& delay, const gr_complex* profile, int row)
{
    return delay.climb(
        profile, row, asked.half_len, asked.max_lag - asked.layout.first_lag + 0.999);
}

bool is_at_antennas(const search& asked, const response& delay, double row)
{
    const double reach = 2 * thresholds::leakage_range / speed_of_light * asked.wf.sample_rate();
    const double pull = 0.05 * delay.cell(); // of an echo 25 dB under it
    return row + asked.layout.first_lag <= std::max(reach, pull);
}

} // namespace gr::afdm_isac::kernel
