// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/canceller.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

canceller::canceller(const search& asked, reference_signal& reference, thread_team& team)
    : d_search(asked),
      d_grid(asked.layout),
      d_reference(reference),
      d_team(team),
      d_filter(reference.psf.kernel(), team),
      d_filtered(size_t(asked.channels) * d_grid.width),
      d_residual(d_filtered.size()),
      d_nulled(size_t(asked.channels) * d_grid.lags, asked.clutter == clutter_mode::all_static),
      d_fluctuating(d_nulled.size()),
      d_static_taps(d_nulled.size()),
      d_reports(asked.channels),
      d_echoes(asked, reference, team),
      d_known_static(d_grid.lags),
      d_unknown(d_grid.lags),
      d_direct_path(reference.psf, asked.max_lag)
{
    if (asked.clutter != clutter_mode::none) {
        d_clutter.emplace(asked, reference, d_filter, team);
    }
}

double canceller::filter(int channel, span<const gr_complex> rx)
{
    const gr_complex* window = rx.data() + d_grid.start;
    return d_filter(d_filtered.data() + ptrdiff_t(channel) * d_grid.width, window, d_grid.width) +
           energy(rx.data(), d_grid.start) + energy(window + d_grid.width, -d_grid.first_lag);
}

void canceller::load(double mean_power)
{
    d_mean_power = mean_power;
    d_is_first_pass = true;
    std::fill(d_reports.begin(), d_reports.end(), channel_report{});
    if (d_clutter) {
        d_clutter->prepare();
    }
}

residual canceller::cancel(const detections& known)
{
    const int channels = d_search.channels;
    const bool has_echoes = known.echoes.length() > 0;
    const auto has_all_gains = [=](const detection& peak) {
        return int(peak.gains.size()) == channels;
    };
    require((!has_echoes || known.echoes.channels() == channels) &&
                std::all_of(known.peaks.begin(), known.peaks.end(), has_all_gains),
            "give echoes and gains for every channel");
    double scatter = 0, gain_change = 0, echo_error = 0;
    for (int channel = 0; channel < channels; channel++) {
        const gr_complex* received = d_filtered.data() + ptrdiff_t(channel) * d_grid.width;
        const gr_complex* from = received;
        gr_complex* to = d_residual.data() + ptrdiff_t(channel) * d_grid.width;
        if (has_echoes) {
            echo_error += d_echoes.subtract(
                              to, std::exchange(from, to), known.echoes[channel], known.tolerance) /
                          channels;
        }
        front_end_report& front_end = d_reports[channel].front_end;
        if (d_clutter) {
            remove_clutter(channel, from, known);
        } else {
            front_end.noise = measure_noise(from, received, true, d_grid.width);
        }
        gain_change = std::max(gain_change, front_end.gain_change);
        const double least = front_end.fluctuates ? thresholds::tracking_scatter : 0;
        scatter = std::max(
            { scatter,
              least,
              1 - front_end.retained + (thresholds::scatter_per_blanked - 1) * front_end.blanked });
    }
    d_is_first_pass = false;
    return { channel_view<const gr_complex>(d_clutter || has_echoes ? d_residual : d_filtered,
                                            channels),
             channel_view<const uint8_t>(d_nulled, channels),
             channel_view<const gr_complex>(d_fluctuating, channels),
             scatter,
             gain_change,
             channel_view<const gr_complex>(d_static_taps, channels),
             echo_error };
}

void canceller::remove_clutter(int channel, const gr_complex* from, const detections& known)
{
    channel_report& report = d_reports[channel];
    gr_complex* received = d_filtered.data() + ptrdiff_t(channel) * d_grid.width;
    gr_complex* out = d_residual.data() + ptrdiff_t(channel) * d_grid.width;
    gather_static(known.echoes[channel]);
    if (energy(d_known_static.data(), d_grid.lags) > 0) {
        d_clutter->add_paths(out, d_known_static); // they belong to the phase reference
    }
    d_clutter->remove_static(out, from, d_mean_power);
    // Echoes are known by their Doppler shift after the offset, so that is settled before any is.
    if (d_is_first_pass && from == received) {
        report.offset = d_clutter->remove_offset(received, d_mean_power);
        if (report.offset.value_or(0) != 0) {
            d_clutter->remove_static(out, from, d_mean_power);
        }
    }
    report.front_end = d_clutter->remove_impairments(
        received, report.offset.has_value(), movers_among(known.peaks, channel));

    const samples& taps = d_clutter->channel().taps;
    const ptrdiff_t first_row = ptrdiff_t(channel) * d_grid.lags;
    std::transform(taps.begin(),
                   taps.end(),
                   d_fluctuating.begin() + first_row,
                   [&](gr_complex tap) { return report.front_end.fluctuates ? tap : 0; });
    gr_complex* removed = d_static_taps.data() + first_row;
    subtract(removed, taps.data(), d_known_static.data(), 0, d_grid.lags);
    d_direct_path.find(d_clutter->channel());
    report.leakage_delay = d_direct_path.delay();
    report.leakage_gain =
        d_direct_path.is_clear() ? std::optional(d_direct_path.gain_power()) : std::nullopt;
    if (d_search.clutter == clutter_mode::leakage) {
        // The walls that are not known yet return to the samples, for the detector to find.
        d_unknown = d_clutter->channel();
        add_scaled(d_unknown.taps.data(), d_known_static.data(), -1, d_grid.lags);
        d_direct_path.find(d_unknown);
        d_direct_path.remove(
            d_unknown.taps, { d_nulled.data() + first_row, taps.size() }, known.peaks);
        d_clutter->add_paths(out, d_unknown.taps);
        add_scaled(removed, d_unknown.taps.data(), -1, d_grid.lags);
    }
}

// Adds up the static part of the echoes that are too slow to be movers.
void canceller::gather_static(span<const echo> echoes)
{
    std::fill(d_known_static.begin(), d_known_static.end(), 0);
    for (const echo& e : echoes) {
        const double cells = std::abs(e.doppler) * d_reference.psf.filled().length;
        if (e.order == 0 && cells < thresholds::slowest_cells) {
            add_scaled(d_known_static.data() + e.first, e.taps.data(), float(sinc(cells)), e.count);
        }
    }
}

known_movers canceller::movers_among(span<const detection> peaks, int channel) const
{
    const double length = d_reference.psf.filled().length;
    known_movers movers;
    for (const detection& peak : peaks) {
        const double mean_power =
            peak.is_static ? 0 : power(peak.gains[channel]) * d_reference.echo_power();
        const double cells =
            std::abs(peak.delay - d_reports[channel].leakage_delay) / d_reference.psf.cell();
        movers.slow += std::abs(peak.doppler) * length < thresholds::slow_cells ? mean_power : 0;
        movers.beside_leakage += cells <= thresholds::core_cells ? mean_power : 0;
    }
    return movers;
}

} // namespace gr::afdm_isac::kernel
