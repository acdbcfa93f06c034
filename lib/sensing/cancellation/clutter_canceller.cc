// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/clutter_canceller.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

clutter_canceller::clutter_canceller(const search& asked,
                                     reference_signal& reference,
                                     band_edge_filter& filter,
                                     thread_team& team)
    : d_search(asked),
      d_reference(reference),
      d_frame(asked.layout, team),
      d_clutter(reference, d_frame, team),
      d_faults(asked, reference, d_frame, d_clutter, filter, team),
      d_echo_taps(asked.layout.lags)
{
    d_probe.reserve(size_t(thresholds::noise_pieces) * thresholds::noise_piece_len);
}

// A short frame's static fit takes up much of whatever else is there, and a wall that is to be
// reported keeps the place that its first pass gave it. A survey would move such results.
bool clutter_canceller::wants_survey() const
{
    return d_was_modelled && d_had_strong_echoes && !d_clutter.paths.is_short() &&
           d_search.clutter == clutter_mode::all_static;
}

// A mover beside the leakage that is subtracted less exactly costs another pass.
bool clutter_canceller::allows_stride(int stride) const
{
    return !d_had_mover_beside &&
           stride * d_frame.residual_power() <= thresholds::most_survey_excess * d_floor;
}

void clutter_canceller::prepare(bool may_recall)
{
    d_is_recalled = may_recall && d_has_paths && d_search.clutter == clutter_mode::all_static;
    d_is_steady = false;
    d_clutter.paths.prepare();
    d_begun_under.reset();
}

// The power by which the window differs from the one that the model was begun on.
double clutter_canceller::probed_change() const
{
    double sum = 0;
    auto before = d_probe.begin();
    for_each_probed(d_frame.width(), [&](int t) { sum += power(d_pass.window[t] - *before++); });
    return sum / double(d_probe.size());
}

double clutter_canceller::echo_power() const
{
    double sum = 0;
    if (d_pass.has_echoes) {
        for_each_probed(d_frame.width(),
                        [&](int t) { sum += power(d_pass.received[t] - d_pass.window[t]); });
    }
    return sum / double(d_probe.size());
}

void clutter_canceller::remove_static(const pass& now)
{
    const bool follows_survey = std::exchange(d_pass, now).is_survey;
    if (!d_begun_under) {
        restart();
        return;
    }
    // A survey's clutter serves on, unless its fit has taken up too much of all that it was made
    // under.
    const double misfit = *d_begun_under * paths().absorbed_share();
    if (follows_survey && d_was_modelled && !d_faults.has_fitted() &&
        misfit < thresholds::least_share * d_floor) {
        begin(true);
        d_faults.forget_gain();
        follow_echo_taps();
        d_clutter.subtract_samples(d_pass.window);
        return;
    }
    d_is_resumed = d_faults.is_worth_keeping() && (!follows_survey || d_faults.has_fitted()) &&
                   probed_change() < thresholds::kept_model_share * *d_begun_under;
    if (d_is_resumed) {
        follow_echo_taps();
    } else {
        restart();
    }
}

// A static fit to this frame held the mean of the echoes that have since been subtracted.
void clutter_canceller::follow_echo_taps()
{
    if (!d_is_recalled) {
        add_scaled(d_echo_taps.data(), d_pass.echo_taps->data(), -1, int(d_echo_taps.size()));
        d_clutter.add(d_echo_taps, thresholds::negligible_share * d_floor);
    }
    d_echo_taps = *d_pass.echo_taps;
}

void clutter_canceller::begin(bool has_trace)
{
    d_begun_under.reset();
    d_is_resumed = d_is_reviewed = false;
    d_has_trace = has_trace;
    d_probe.clear();
    for_each_probed(d_frame.width(), [&](int t) { d_probe.push_back(d_pass.window[t]); });
}

void clutter_canceller::restart()
{
    d_faults.clear();
    begin(false);
    d_echo_taps = *d_pass.echo_taps;
    d_is_recalled = d_is_recalled && d_clutter.recall(d_pass.out, d_pass.window);
    if (!d_is_recalled) {
        d_clutter.fit(d_pass.out, d_pass.window);
    }
    // Only a frame that is likely to need the clutter's samples pays for keeping them.
    if (!d_was_modelled) {
        d_clutter.remove(d_pass.window);
        return;
    }
    d_clutter.expect_blocks();
    const auto take = [&](int first, int count, const gr_complex* clutter) {
        d_clutter.take_block(d_pass.window, first, count, clutter);
    };
    if (d_faults.distortion.remembers()) {
        d_faults.recall_distortion(d_pass.window, take);
        d_clutter.finish_blocks(d_faults.distortion.remembered_power() * d_frame.clutter_power);
    } else {
        d_clutter.paths.synthesise(channel(), take);
        d_clutter.finish_blocks(0);
    }
}

// Strong static paths with a steady gain are the leakage without an offset, or else a wall that
// stands still, which rules one out.
bool clutter_canceller::may_have_offset()
{
    const double steady = thresholds::largest_gain_change / 2;
    return d_reference.measures_doppler() &&
           d_frame.residual_power() > square(steady) * d_frame.clutter_power &&
           !(is_dominant() && d_faults.is_gain_steady(steady));
}

front_end_report clutter_canceller::remove_impairments(bool is_direct_path)
{
    // A correction carries the reference's noise, and would magnify it in a stronger echo.
    const double echoes = echo_power();
    const double clutter =
        d_frame.clutter_power * d_reference.psf.filled().length / d_frame.width();
    const fault_fitter::conditions now{
        d_pass.window,  d_pass.received,  float(echoes > clutter ? clutter / echoes : 1),
        is_direct_path, d_pass.is_survey, d_pass.movers
    };
    if (d_is_resumed) {
        d_faults.resume(now);
    } else {
        d_faults.start(now);
    }
    if (!d_pass.is_survey && !std::exchange(d_is_reviewed, true) && !d_faults.review()) {
        restart();
        return remove_impairments(is_direct_path); // with nothing to recall, so only once
    }
    d_begun_under = d_begun_under.value_or(d_faults.untracked_power());

    front_end_report report = d_faults.report();
    report.noise = noise(report.is_plain);
    if (!d_pass.is_survey) {
        d_floor = d_frame.residual_power();
        d_drift = report.drift;
        d_had_mover_beside = d_pass.movers.beside_leakage > 0;
        d_has_paths = true;
        d_was_modelled = !report.is_plain;
        d_had_strong_echoes = echoes > thresholds::strong_share * d_floor;
    }
    if (report.blanked > 0) {
        const double kept = 1 - report.blanked;
        report.noise *= 1 / square(kept);
        add_scaled(d_pass.out, d_pass.out, float(report.blanked / kept), d_frame.width());
    }
    if ((d_has_trace || !d_faults.is_nulled()) && !may_leave_trace(report)) {
        d_clutter.subtract_refit(1);
        d_is_recalled = false;
    }
    d_is_steady = report.is_plain && !report.fluctuates && can_be_swept();
    return report;
}

bool clutter_canceller::can_be_swept()
{
    return d_search.clutter == clutter_mode::all_static && d_reference.is_noise_like() &&
           !d_pass.has_echoes && is_dominant() &&
           paths().absorbed_share() < thresholds::least_share / 2 &&
           d_clutter.image_power() < paths().inherited_share() * d_floor;
}

decomposition&
clutter_canceller::expect_sweep(gr_complex* out, gr_complex gain, double clutter_power)
{
    paths().channel.scale(gain);
    d_frame.reset(out, clutter_power);
    return d_frame;
}

bool clutter_canceller::review_sweep()
{
    d_frame.add_up();
    return is_alike(d_frame.residual_power(), d_floor) && d_reference.is_noise_like() &&
           !d_faults.sees_sidebands();
}

// Recalled paths were checked before the faults were cancelled, and so under a higher floor.
bool clutter_canceller::may_leave_trace(const front_end_report& report)
{
    if (d_pass.is_survey && !d_faults.has_fitted()) {
        return true; // only what the fit has taken up of the distortion
    }
    // Blanking would spread a trace along Doppler.
    if (d_search.clutter != clutter_mode::all_static || report.blanked > 0 ||
        !d_faults.is_trace_weak()) {
        return false;
    }
    const double most = report.fluctuates ? thresholds::least_share : thresholds::negligible_share;
    return d_is_recalled ? paths().trace_share(d_pass.out) < most : report.fluctuates;
}

residual_noise clutter_canceller::noise(bool is_plain)
{
    // The sums already tell if the residual is no stronger where the clutter is.
    const residual_sums& total = d_frame.total;
    const double mean = d_frame.residual_power();
    const bool is_steady =
        total.in_phase + total.quadrature <= thresholds::steady_noise * mean * total.clutter;
    residual_noise measured{ mean, mean, mean, mean };
    if (!is_plain) {
        measured = measure_noise(d_frame.residual, d_frame.clutter.data(), false, d_frame.width());
    } else if (d_pass.has_echoes || !is_steady) {
        measured = measure_noise(d_frame.residual, d_pass.received, true, d_frame.width());
    }
    // The meter looks at few samples, and damage may lie in few chunks.
    measured.total = mean;
    measured.thermal =
        std::min(measured.thermal, d_faults.quiet_power() / thresholds::quiet_over_mean);
    return measured;
}

} // namespace gr::afdm_isac::kernel
