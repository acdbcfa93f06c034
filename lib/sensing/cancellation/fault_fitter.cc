// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/fault_fitter.h"

namespace gr::afdm_isac::kernel {

fault_fitter::fault_fitter(const search& asked,
                           reference_signal& reference,
                           decomposition& frame,
                           stored_clutter& clutter,
                           band_edge_filter& filter,
                           thread_team& team)
    : distortion(reference, clutter.paths.channel, team),
      d_search(asked),
      d_frame(frame),
      d_clutter(clutter),
      d_untracked(asked.layout, team),
      d_model(frame),
      d_corrector(frame, d_model, filter, team),
      d_bursts(asked, reference, frame),
      d_tones(asked, reference, frame),
      d_far_echoes(asked, reference, frame),
      d_iq_image(reference, frame),
      d_gain(reference, frame),
      d_parts{ { { &d_bursts, true, thresholds::most_runs },
                 { &d_tones, true, thresholds::most_tones },
                 { &d_far_echoes, true, thresholds::most_far_echoes },
                 { &d_iq_image, true, thresholds::most_runs },
                 { &d_gain, false, thresholds::most_runs },
                 { &distortion, false, thresholds::most_runs } } }
{
}

void fault_fitter::clear()
{
    d_model.clear();
    d_gain.forget();
    d_tones.forget_fitted();
    distortion.forget_fitted();
    d_corrector.forget_band_edge();
    d_is_plain = d_is_nulled = true;
    d_is_tracked = d_is_stale = d_is_recalled = d_is_refitted = d_has_swept = false;
}

void fault_fitter::recall_distortion(const gr_complex* window, static_canceller::piece_sink sink)
{
    d_is_stale = distortion.recall(d_frame, d_model, window, sink);
    d_is_recalled = true;
    d_is_plain = d_is_nulled = false;
}

bool fault_fitter::is_worth_keeping() const
{
    return d_is_tracked || d_model.has_additive_parts() || distortion.is_cancelled() ||
           d_frame.blanked_share() > 0;
}

bool fault_fitter::is_gain_steady(double share)
{
    d_gain.measure(d_frame);
    return d_gain.changes_less_than(share);
}

decomposition& fault_fitter::seen_by(const part& each)
{
    return d_is_tracked && !each.is_additive ? d_untracked : d_frame;
}

fault_fitter::part& fault_fitter::part_of(const impairment& fitter)
{
    return *std::find_if(
        d_parts.begin(), d_parts.end(), [&](const part& each) { return each.fitter == &fitter; });
}

void fault_fitter::enter(const conditions& pass)
{
    d_pass = pass;
    d_is_measured = false;
    d_gain.start(d_frame, pass.is_direct_path, pass.movers);
    for (part& each : d_parts) {
        each.runs = each.fitter == &d_tones ? d_model.tones() : 0;
    }
}

void fault_fitter::start(const conditions& pass)
{
    enter(pass);
    if (pass.is_survey) {
        cancel_what_matters();
        d_usual_survey = has_fitted() ? 0 : d_frame.residual_power();
        return;
    }
    if (d_is_stale) {
        sweep(false);
    }
    open();
    settle(false);
}

bool fault_fitter::sees_sidebands()
{
    clear();
    enter({});
    d_gain.measure(d_frame);
    d_gain.share(d_frame);
    return d_gain.has_seen_sidebands();
}

// Only phase noise proves that the clutter fluctuates.
void fault_fitter::resume(const conditions& pass)
{
    enter(pass);
    if (!d_is_tracked) {
        forget_gain();
    }
    sweep(d_is_tracked);
    settle(true);
}

void fault_fitter::forget_gain()
{
    d_model.clear_gain();
    d_gain.forget();
}

// If no other part matters now, none is likely to once the gain and the known tones are out.
void fault_fitter::open()
{
    const bool has_tones = d_frame.total.residual > 0 && d_tones.recall(d_frame, d_model);
    measure();
    part &gain = part_of(d_gain), &tones = part_of(d_tones);
    tones.runs = d_model.tones();
    const auto is_in_the_way = [&](const part& each) {
        return &each != &gain && !(&each == &tones && has_tones) && matters(each);
    };
    if (d_fast_variance > 0 && std::none_of(d_parts.begin(), d_parts.end(), is_in_the_way)) {
        if (matters(gain)) {
            d_gain.fit(d_frame, d_model);
            gain.runs++;
        }
        sweep(true);
    } else if (has_tones) {
        sweep(false);
    }
}

void fault_fitter::settle(bool is_resumed)
{
    if (d_is_tracked && !tracking_holds()) {
        if (is_resumed) {
            forget_gain();
        }
        d_corrector.forget_band_edge();
        sweep(false);
    }
    if (!d_is_tracked) {
        cancel_what_matters();
        if (d_fast_variance <= 0) {
            return;
        }
        sweep(true);
    }
    // Until the band's edge has settled, the tracker's own errors would pass for interference.
    for (int round = 1; round < thresholds::most_runs && d_corrector.is_unsettled() &&
                        !d_search.deadline.cuts_short();
         round++) {
        refit_if_needed();
        sweep(true);
    }
    cancel_what_matters();
}

void fault_fitter::sweep(bool is_tracked)
{
    d_clutter.need_samples();
    const corrector::input from{
        d_pass.window, d_pass.received, d_clutter.paths.channel.dc, d_pass.echo_share
    };
    if (is_tracked) {
        d_corrector.correct_and_track(from, d_untracked);
    } else {
        d_corrector.correct(from);
    }
    d_is_tracked = is_tracked;
    d_has_swept = true;
    d_is_plain = d_is_nulled = d_is_measured = d_is_stale = false;
}

void fault_fitter::measure()
{
    if (std::exchange(d_is_measured, true)) {
        return;
    }
    const bool has_residual = d_frame.total.residual > 0;
    d_gain.measure(untracked());
    const double variance = has_residual && d_gain.can_follow(false)
                                ? phase_tracker::variance(untracked(), d_gain.track())
                                : 0;
    d_fast_variance = variance < thresholds::most_phase_variance ? variance : 0;
    if (d_fast_variance > 0) {
        d_gain.assume_sidebands();
    }
    // The searches for additive parts cost most, and are left out where none could matter.
    const bool is_usual = d_pass.is_survey && is_alike(d_frame.residual_power(), d_usual_survey);
    const bool seeks_additive = !is_usual && share_under_phase() < thresholds::dominant_share;
    for (part& each : d_parts) {
        const bool is_sought = has_residual && (seeks_additive || !each.is_additive);
        each.share = is_sought ? each.fitter->share(seen_by(each)) : 0;
    }
}

// What lies under fast phase noise would be fitted to it, and so waits until that has gone.
double fault_fitter::share_under_phase() const
{
    const double phase_noise = d_is_tracked ? 0 : d_fast_variance * d_frame.clutter_power;
    return phase_noise > 0 ? phase_noise / d_frame.residual_power() : 0;
}

bool fault_fitter::matters(const part& each) const
{
    const double under_phase = each.is_additive ? share_under_phase() : 0;
    const double least = d_pass.is_survey ? thresholds::dominant_share : thresholds::least_share;
    return each.runs < each.most_runs && each.share > least && each.share > under_phase;
}

// Whether the tracked sweep has left nothing that must be fitted before tracking.
bool fault_fitter::tracking_holds()
{
    measure();
    const double phase_noise = d_fast_variance * d_frame.clutter_power;
    const auto comes_first = [&](const part& each) {
        const bool is_strong = each.share * d_frame.residual_power() > phase_noise;
        return matters(each) && (each.is_additive ? is_strong : each.fitter == &distortion);
    };
    return d_fast_variance > 0 && std::none_of(d_parts.begin(), d_parts.end(), comes_first);
}

// When the frame's time is spent, only a part that makes most of the residual is still fitted.
void fault_fitter::cancel_what_matters()
{
    while (true) {
        if (refit_if_needed() && d_is_tracked) {
            sweep(true);
        }
        measure();
        part* worst = nullptr;
        for (part& each : d_parts) {
            const bool can_run = !d_is_tracked || each.fitter != &distortion;
            if (can_run && matters(each) && (worst == nullptr || each.share > worst->share)) {
                worst = &each;
            }
        }
        if (worst == nullptr ||
            (worst->share < thresholds::dominant_share && d_search.deadline.cuts_short())) {
            return;
        }
        run(*worst);
    }
}

void fault_fitter::run(part& worst)
{
    d_clutter.need_samples();
    const double before = seen_by(worst).total.residual;
    worst.fitter->fit(seen_by(worst), d_model);
    sweep(d_is_tracked);
    const double after = seen_by(worst).total.residual;
    const bool has_helped = after < (1 - thresholds::least_share / 2) * before;
    worst.runs = has_helped ? worst.runs + 1 : worst.most_runs;
}

bool fault_fitter::refit_if_needed()
{
    if (!d_clutter.is_misfitted() || d_search.deadline.cuts_short()) {
        return false;
    }
    d_clutter.refit();
    d_is_refitted = true;
    d_is_measured = false;
    d_is_nulled = d_frame.blanked_share() == 0; // blanking again brings back a trace
    return true;
}

bool fault_fitter::review()
{
    d_tones.remember();
    const part& own = part_of(distortion);
    const bool is_good = distortion.is_cancelled() && distortion.review(d_frame, d_is_recalled);
    const bool has_failed = d_is_recalled && (!is_good || own.runs > 0);
    // What a saturated amplifier leaves would call for a new fit in every frame.
    if (has_failed || own.share > thresholds::least_share) {
        distortion.forget();
    }
    return !has_failed;
}

front_end_report fault_fitter::report()
{
    front_end_report made;
    made.is_plain = d_is_plain;
    made.fluctuates = d_is_tracked || d_gain.has_seen_sidebands();
    made.blanked = d_frame.blanked_share();
    made.retained = (d_is_tracked ? d_corrector.retained() : 1) * (1 - made.blanked);
    for (const part& each : d_parts) {
        made.interference += each.is_additive && each.runs >= each.most_runs ? each.share : 0;
    }
    if (d_frame.total.residual > 0) {
        made.interference = std::max(made.interference, d_tones.coloured_share());
    }
    made.phase_variance = (d_is_tracked ? d_fast_variance : 0) + d_gain.phase_variance();
    made.gain_change = std::sqrt(d_gain.gain_variance());
    made.drift = d_gain.drift();
    made.is_phase_tracked = d_is_tracked;
    made.is_distorted = distortion.is_cancelled();
    return made;
}

} // namespace gr::afdm_isac::kernel
