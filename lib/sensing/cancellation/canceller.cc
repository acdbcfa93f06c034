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
      d_energies(asked.channels),
      d_echoes(asked, reference, team),
      d_known_static(d_grid.lags),
      d_echo_mean(d_grid.lags),
      d_unknown(d_grid.lags),
      d_direct_path(reference.psf, asked.max_lag)
{
    if (asked.clutter != clutter_mode::none) {
        for (int channel = 0; channel < asked.channels; channel++) {
            d_clutter.emplace_back(asked, reference, d_filter, team);
        }
        d_offset.emplace(asked, reference, d_clutter[0].frame(), team);
        d_without_echoes.reserve(d_grid.width); // mapped only when reached
    }
}

bool canceller::has_recalled() const
{
    const auto has = [](const clutter_canceller& each) { return each.has_recalled(); };
    return !d_clutter.empty() && std::all_of(d_clutter.begin(), d_clutter.end(), has);
}

double canceller::energy_beside_window(const gr_complex* rx) const
{
    return energy(rx, d_grid.start) + energy(rx + d_grid.start + d_grid.width, -d_grid.first_lag);
}

double canceller::filter(int channel, span<const gr_complex> rx)
{
    const gr_complex* window = rx.data() + d_grid.start;
    return d_energies[channel] = d_filter(d_filtered.data() + ptrdiff_t(channel) * d_grid.width,
                                          window,
                                          d_grid.width) +
                                 energy_beside_window(rx.data());
}

void canceller::load(double mean_power, bool is_for_detector)
{
    d_mean_power = mean_power;
    d_is_first_pass = true;
    std::fill(d_reports.begin(), d_reports.end(), channel_report{});
    for (clutter_canceller& each : d_clutter) {
        each.prepare(is_for_detector);
    }
    d_leading = int(std::max_element(d_energies.begin(), d_energies.end()) - d_energies.begin());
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
    const bool has_clutter = !d_clutter.empty();
    d_is_survey = d_is_first_pass && !has_echoes &&
                  std::any_of(d_clutter.begin(), d_clutter.end(), [](const auto& each) {
                      return each.wants_survey();
                  });
    if (has_clutter && has_echoes) {
        d_without_echoes.resize(d_grid.width);
    }
    double scatter = 0, gain_change = 0, echo_error = 0;
    for (int turn = 0; turn < channels; turn++) {
        const int channel = (d_leading + turn) % channels;
        const gr_complex* received = d_filtered.data() + ptrdiff_t(channel) * d_grid.width;
        const gr_complex* from = received;
        gr_complex* to = has_clutter ? d_without_echoes.data() : residual_of(channel);
        if (has_echoes) {
            echo_error += d_echoes.subtract(
                              to, std::exchange(from, to), known.echoes[channel], known.tolerance) /
                          channels;
        }
        front_end_report& front_end = d_reports[channel].front_end;
        if (has_clutter) {
            remove_clutter(channel, from, known);
            describe_clutter(channel, known);
        } else {
            front_end.noise = measure_noise(from, received, true, d_grid.width);
        }
        gain_change = std::max(gain_change, front_end.gain_change);
        const double least =
            front_end.fluctuates && !d_is_survey ? thresholds::tracking_scatter : 0;
        scatter = std::max(
            { scatter,
              least,
              1 - front_end.retained + (thresholds::scatter_per_blanked - 1) * front_end.blanked });
    }
    d_is_first_pass = false;
    residual left = describe(has_clutter || has_echoes ? d_residual : d_filtered);
    left.scatter = scatter;
    left.gain_change = gain_change;
    left.echo_error = echo_error;
    left.is_survey = d_is_survey;
    if (d_is_survey && d_reports[d_leading].front_end.drift == 0) {
        left.drift = d_clutter[d_leading].last_drift();
    }
    return left;
}

residual canceller::describe(const samples& left) const
{
    residual made{};
    made.samples = channel_view<const gr_complex>(left, d_search.channels);
    made.nulled_rows = channel_view<const uint8_t>(d_nulled, d_search.channels);
    made.fluctuating_taps = channel_view<const gr_complex>(d_fluctuating, d_search.channels);
    made.static_taps = channel_view<const gr_complex>(d_static_taps, d_search.channels);
    return made;
}

int canceller::survey_stride(int widest) const
{
    int stride = widest;
    for (const clutter_canceller& each : d_clutter) {
        while (stride > 1 && !each.allows_stride(stride)) {
            stride /= 2;
        }
    }
    return stride;
}

bool canceller::is_steady() const
{
    const auto is = [](const clutter_canceller& each) { return each.is_steady(); };
    return !d_clutter.empty() && !d_reports[d_leading].offset &&
           std::all_of(d_clutter.begin(), d_clutter.end(), is);
}

std::optional<residual> canceller::review_sweep()
{
    gather_static({});
    for (int turn = 0; turn < d_search.channels; turn++) {
        const int channel = (d_leading + turn) % d_search.channels;
        if (!d_clutter[channel].review_sweep()) {
            return {};
        }
        residual_noise& noise = d_reports[channel].front_end.noise;
        noise *= d_clutter[channel].frame().residual_power() / noise.total;
        describe_clutter(channel, {});
    }
    return describe(d_residual);
}

void canceller::remove_clutter(int channel, const gr_complex* from, const detections& known)
{
    clutter_canceller& clutter = d_clutter[channel];
    gather_static(known.echoes[channel]);
    if (energy(d_known_static.data(), d_grid.lags) > 0) {
        // They belong to the phase reference.
        clutter.paths().add_paths(d_without_echoes.data(), d_known_static);
    }
    const clutter_canceller::pass now{ residual_of(channel),
                                       from,
                                       d_filtered.data() + ptrdiff_t(channel) * d_grid.width,
                                       &d_echo_mean,
                                       known.echoes.length() > 0,
                                       d_mean_power,
                                       movers_among(known.peaks, channel),
                                       d_is_survey };
    channel_report& report = d_reports[channel];
    // Echoes are known by their Doppler shift after the offset, so that is settled before any is.
    if (channel == d_leading && d_is_first_pass && !now.has_echoes) {
        const channel_view<gr_complex> windows(d_filtered, d_search.channels);
        report.offset = d_offset->remove(windows, clutter, now);
    } else {
        report.offset = d_reports[d_leading].offset;
        clutter.remove_static(now);
    }
    report.front_end = clutter.remove_impairments(report.offset &&
                                                  (channel == d_leading || clutter.is_dominant()));
}

void canceller::describe_clutter(int channel, const detections& known)
{
    clutter_canceller& clutter = d_clutter[channel];
    channel_report& report = d_reports[channel];
    const samples& taps = clutter.channel().taps;
    const ptrdiff_t first_row = ptrdiff_t(channel) * d_grid.lags;
    std::transform(taps.begin(),
                   taps.end(),
                   d_fluctuating.begin() + first_row,
                   [&](gr_complex tap) { return report.front_end.fluctuates ? tap : 0; });
    gr_complex* removed = d_static_taps.data() + first_row;
    subtract(removed, taps.data(), d_known_static.data(), 0, d_grid.lags);
    const bool keeps_walls = d_search.clutter == clutter_mode::leakage;
    if (keeps_walls) {
        d_unknown = clutter.channel();
        std::copy_n(removed, d_grid.lags, d_unknown.taps.begin());
    }
    const static_channel& paths = keeps_walls ? d_unknown : clutter.channel();
    d_direct_path.find(paths);
    // A channel without leakage would take its first wall for it.
    const double leading = d_reports[d_leading].leakage_delay;
    if (channel != d_leading &&
        d_direct_path.delay() > leading + thresholds::leakage_cells * d_reference.psf.cell()) {
        d_direct_path.find(paths, leading);
    }
    report.leakage_delay = d_direct_path.delay();
    report.leakage_gain =
        d_direct_path.is_clear() ? std::optional(d_direct_path.gain_power()) : std::nullopt;
    if (keeps_walls) {
        // The walls that are not known yet return to the samples, for the detector to find.
        d_direct_path.remove(
            d_unknown.taps, { d_nulled.data() + first_row, taps.size() }, known.peaks);
        clutter.paths().add_paths(residual_of(channel), d_unknown.taps);
        add_scaled(removed, d_unknown.taps.data(), -1, d_grid.lags);
    }
}

// Adds up the echoes' means over the frame: of those too slow to be movers, and of the others.
void canceller::gather_static(span<const echo> echoes)
{
    std::fill(d_known_static.begin(), d_known_static.end(), 0);
    std::fill(d_echo_mean.begin(), d_echo_mean.end(), 0);
    for (const echo& e : echoes) {
        const double cells = e.doppler * d_reference.psf.filled().length;
        const bool is_slow = e.order == 0 && std::abs(cells) < thresholds::slowest_cells;
        const auto mean = gr_complex(doppler_response(e.order, -cells, phasor(-cells / 2)));
        add_scaled((is_slow ? d_known_static : d_echo_mean).data() + e.first,
                   e.taps.data(),
                   mean,
                   e.count);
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
