// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/clutter_canceller.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

namespace {

void rescale(gr_complex* values, double factor, int count)
{
    std::for_each(values, values + count, [by = float(factor)](gr_complex& each) { each *= by; });
}

} // namespace

clutter_canceller::clutter_canceller(const search& asked,
                                     reference_signal& reference,
                                     band_edge_filter& filter,
                                     thread_team& team)
    : d_grid(asked.layout),
      d_reference(reference),
      d_static(reference, team),
      d_change(d_grid.lags),
      d_filter(filter),
      d_frame(d_grid, team),
      d_offset(asked, reference, d_static.fit, d_frame),
      d_bursts(asked, reference, d_frame),
      d_tones(asked, reference, d_frame),
      d_far_echoes(asked, reference, d_frame),
      d_iq_image(reference, d_frame),
      d_gain(reference, d_frame),
      d_distortion(reference, d_static.channel, team),
      d_phase(d_grid, team),
      d_parts{ { { &d_bursts, true, thresholds::most_runs },
                 { &d_tones, true, thresholds::most_tones },
                 { &d_far_echoes, true, thresholds::most_far_echoes },
                 { &d_iq_image, true, thresholds::most_runs },
                 { &d_gain, false, thresholds::most_runs },
                 { &d_distortion, false, thresholds::most_runs } } }
{
    d_untracked.reserve(d_grid.width);
    d_band_edge.reserve(d_grid.width);
    d_correction.reserve(d_grid.width + 2 * sinc_kernel::max_half_len);
}

void clutter_canceller::remove_static(gr_complex* out, const gr_complex* window, double mean_power)
{
    d_has_echoes = out == window;
    d_static.remove(out, window, mean_power, d_frame);
}

std::optional<double> clutter_canceller::remove_offset(gr_complex* window, double mean_power)
{
    const double steady = square(thresholds::largest_gain_change / 2) * d_frame.clutter_power;
    if (!d_reference.measures_doppler() || d_frame.residual_power() <= steady) {
        return {};
    }
    d_untracked.resize(d_grid.width);
    return d_offset.remove(window, mean_power, d_static.channel, d_untracked.data());
}

// Only a frame that needs more than the static fit pays for keeping its parts as samples.
void clutter_canceller::build_model()
{
    if (!std::exchange(d_report.is_plain, false)) {
        return;
    }
    d_frame.clutter.resize(d_grid.width);
    d_frame.others.resize(d_grid.width);
    d_static.synthesise(d_static.channel, [&](int first, int count, const gr_complex* paths) {
        gr_complex* clutter = d_frame.clutter.data() + first;
        gr_complex* others = d_frame.others.data() + first;
        std::copy_n(paths, count, clutter);
        if (d_has_echoes) {
            subtract(others, d_received + first, clutter, d_static.channel.dc, count);
            add_scaled(others, d_frame.residual + first, -1, count);
        } else {
            std::fill_n(others, count, 0);
        }
    });
    // A correction carries the reference's noise, and would magnify it in a stronger echo.
    const double others = d_has_echoes ? energy(d_frame.others.data(), d_grid.width) : 0;
    const double clutter = d_frame.clutter_power * d_reference.psf.filled().length;
    if (others > clutter) {
        rescale(d_frame.others.data(), clutter / others, d_grid.width);
    }
}

front_end_report clutter_canceller::remove_impairments(const gr_complex* received,
                                                       bool is_direct_path,
                                                       const known_movers& movers)
{
    d_received = received;
    d_report = {};
    d_is_nulled = true;
    d_gain.reset(d_frame, is_direct_path, movers);
    for (part& each : d_parts) {
        each.runs = 0;
    }
    cancel_what_matters(false);
    const double fast_variance = trackable_variance();
    d_report.is_phase_tracked = fast_variance > 0;
    if (d_report.is_phase_tracked) {
        track_phase();
    }
    d_report.blanked = d_frame.blanked_share();
    d_report.interference =
        std::max(d_report.interference, d_frame.total.residual > 0 ? d_tones.coloured_share() : 0);
    d_report.noise = noise();
    if (d_report.blanked > 0) {
        d_report.retained *= 1 - d_report.blanked;
        d_report.noise *= 1 / square(1 - d_report.blanked);
        rescale(d_frame.residual, 1 / (1 - d_report.blanked), d_grid.width);
    }
    if (!d_is_nulled) {
        subtract_refit(1);
    }
    d_report.fluctuates = d_report.is_phase_tracked || d_gain.has_seen_sidebands();
    d_report.phase_variance = fast_variance + d_gain.phase_variance();
    d_report.gain_change = std::sqrt(d_gain.gain_variance());
    d_report.drift = d_gain.drift();
    return d_report;
}

// Says whether there was anything.
bool clutter_canceller::cancel_what_matters(bool only_additive)
{
    bool any = false;
    while (d_frame.total.residual > 0) {
        part* worst = worst_part(only_additive);
        if (worst == nullptr) {
            break;
        }
        build_model();
        const double before = d_frame.total.residual;
        worst->canceller->cancel(d_frame);
        d_frame.remeasure();
        const bool has_helped = d_frame.total.residual < (1 - thresholds::least_share / 2) * before;
        worst->runs = has_helped ? worst->runs + 1 : worst->most_runs;
        d_report.is_distorted |= worst->canceller == &d_distortion;
        d_is_nulled = false;
        any = true;
        // The static fit has taken up this share of what has just gone.
        const double misfit = (before - d_frame.total.residual) * 2 * d_grid.lags / d_grid.width;
        if (misfit > thresholds::least_share * d_frame.total.residual) {
            refit();
        }
    }
    return any;
}

clutter_canceller::part* clutter_canceller::worst_part(bool only_additive)
{
    // What lies under fast phase noise would be fitted to it, and so waits until that has gone.
    const double variance = only_additive ? 0 : trackable_variance();
    const double under_phase = variance * d_frame.clutter_power / d_frame.residual_power();
    if (variance > 0) {
        d_gain.assume_sidebands();
    }
    part* worst = nullptr;
    double largest = thresholds::least_share;
    d_report.interference = 0;
    for (part& each : d_parts) {
        const double share =
            each.is_additive || !only_additive ? each.canceller->share(d_frame) : 0;
        if (each.runs >= each.most_runs) {
            d_report.interference += each.is_additive ? share : 0;
        } else if (share > largest && (!each.is_additive || share > under_phase)) {
            largest = share;
            worst = &each;
        }
    }
    return worst;
}

double clutter_canceller::trackable_variance()
{
    if (d_frame.total.residual <= 0 || !d_gain.can_follow(d_frame, false)) {
        return 0;
    }
    const double variance = phase_tracker::variance(d_frame, d_gain.track());
    return variance < thresholds::most_phase_variance ? variance : 0;
}

void clutter_canceller::subtract_refit(float scale)
{
    d_static.fit(d_change, d_frame.residual);
    add_scaled(d_static.channel.taps.data(), d_change.taps.data(), scale, d_grid.lags);
    add_scaled(d_static.channel.image_taps.data(), d_change.image_taps.data(), scale, d_grid.lags);
    d_static.synthesise(d_change, [&](int first, int count, const gr_complex* change) {
        add_scaled(d_frame.clutter.data() + first, change, scale, count);
        gr_complex* residual = d_frame.residual + first;
        for (int t = 0; t < count; t++) {
            residual[t] -= scale * (change[t] + d_change.dc);
        }
    });
}

// Fits the static paths again, on the chunks that are not blanked. Says whether that mattered.
bool clutter_canceller::refit()
{
    const double before = d_frame.total.residual;
    subtract_refit(float(1 / (1 - d_frame.blanked_share())));
    d_frame.clutter_power =
        energy(d_frame.clutter.data(), d_grid.width) / d_reference.psf.filled().length;
    d_frame.remeasure();
    d_is_nulled = d_frame.blanked_share() == 0; // blanking again brings back a trace
    return d_frame.total.residual < (1 - thresholds::least_share) * before;
}

// Weak interference shows only once the phase noise has gone, and so does the error that the phase
// noise gave the static fit. Both are then taken out of the frame as it was before tracking.
void clutter_canceller::track_phase()
{
    build_model();
    gr_complex* residual = d_frame.residual;
    d_untracked.assign(residual, residual + d_grid.width);
    d_band_edge.clear();
    for (int round = 1;; round++) {
        const bool is_unsettled = track_once();
        if (round == thresholds::most_runs) {
            break;
        }
        add_scaled(d_untracked.data(), residual, -1, d_grid.width);
        // Until the band's edge has settled, the tracker's own errors would pass for interference.
        const bool had_more = (round > 1 || !is_unsettled) && cancel_what_matters(true);
        if (!refit() && !had_more && !is_unsettled) {
            break;
        }
        add_scaled(d_untracked.data(), residual, 1, d_grid.width);
        std::copy_n(d_untracked.data(), d_grid.width, residual);
        add_scaled(residual, d_band_edge.data(), 1, int(d_band_edge.size()));
        d_frame.remeasure();
    }
}

// Says whether its estimate of the band's edge is still changing.
bool clutter_canceller::track_once()
{
    const double filled = d_reference.psf.filled().length * (1 - d_frame.blanked_share());
    d_report.retained = 1 - std::min(0.5, d_phase.cancel(d_frame) / filled);
    const bool is_wide = 1 - d_report.retained > thresholds::wide_tracking || !d_band_edge.empty();
    const double change = is_wide ? filter_correction() : 0;
    rescale(d_frame.residual, 1 / d_report.retained, d_grid.width);
    d_frame.remeasure();
    d_is_nulled = false;
    return change > thresholds::least_share * d_frame.total.residual;
}

// Wide phase noise spreads the clutter into the band's edge, which has been filtered off. So the
// tracker's correction is filtered alike, and the part that comes off stands in for the missing one
// in the next round. Returns the energy by which that part has changed.
double clutter_canceller::filter_correction()
{
    const int width = d_grid.width, margin = sinc_kernel::max_half_len;
    d_band_edge.resize(width);
    d_correction.resize(width + 2 * margin);
    gr_complex* residual = d_frame.residual;
    gr_complex* correction = d_correction.data() + margin;
    subtract(correction, d_untracked.data(), residual, 0, width);
    add_scaled(correction, d_band_edge.data(), 1, width);
    d_filter(residual, correction, width);
    add_scaled(correction, residual, -1, width);
    add_scaled(correction, d_band_edge.data(), -1, width);
    // The tracker sees only a part of what is missing, so the step is scaled up.
    add_scaled(d_band_edge.data(), correction, float(1 / d_report.retained), width);
    subtract(residual, d_untracked.data(), residual, 0, width);
    return energy(correction, width);
}

residual_noise clutter_canceller::noise()
{
    // The sums already tell if the residual is no stronger where the clutter is.
    const residual_sums& total = d_frame.total;
    const double mean = d_frame.residual_power();
    const bool is_steady =
        total.in_phase + total.quadrature <= thresholds::steady_noise * mean * total.clutter;
    residual_noise measured{ mean, mean, mean, mean };
    if (!d_report.is_plain) {
        measured = measure_noise(d_frame.residual, d_frame.clutter.data(), false, d_grid.width);
    } else if (d_has_echoes || !is_steady) {
        measured = measure_noise(d_frame.residual, d_received, true, d_grid.width);
    }
    // The meter looks at few samples, and damage may lie in few chunks.
    measured.total = mean;
    measured.thermal =
        std::min(measured.thermal, d_bursts.quiet_power(d_frame) / thresholds::quiet_over_mean);
    return measured;
}

} // namespace gr::afdm_isac::kernel
