// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/bursts.h"
#include "sensing/cancellation/corrector.h"
#include "sensing/cancellation/distortion.h"
#include "sensing/cancellation/far_echoes.h"
#include "sensing/cancellation/front_end_report.h"
#include "sensing/cancellation/gain_tracker.h"
#include "sensing/cancellation/stored_clutter.h"
#include "sensing/cancellation/tones.h"

namespace gr::afdm_isac::kernel {

/*!
 * Builds the model of one channel's front end, as matching pursuit would.
 *
 * The part that explains the largest share of the residual is fitted, and the residual is made
 * again, until no part matters. Fast phase noise comes last, since its tracker is not linear; what
 * shows only once that has gone is fitted to the tracked residual.
 *
 * Two short cuts lead to the same end in one sweep: the last frame's tones are fitted at once with
 * the gain, and a model may be carried into the next pass. Each is checked by the sweep's sums.
 */
class fault_fitter
{
public:
    struct conditions {
        const gr_complex* window;   //!< without the known echoes
        const gr_complex* received; //!< with them
        float echo_share;           //!< of those, that a correction of gain or phase acts on
        bool is_direct_path;        //!< the clutter is the leakage, however much it changes
        bool is_survey;
        known_movers movers;
    };

    fault_fitter(const search& asked,
                 reference_signal& reference,
                 decomposition& frame,
                 stored_clutter& clutter,
                 band_edge_filter& filter,
                 thread_team& team);

    //! Empties the model. Call it when the static paths are removed anew.
    void clear();

    //! Gives the clutter its blocks, with the last frame's distortion in them.
    void recall_distortion(const gr_complex* window, static_canceller::piece_sink sink);

    //! Cancels what matters, in a residual that only the clutter has been taken from.
    void start(const conditions& pass);

    //! Whether the clutter's gain has sidebands in such a residual. It cancels nothing.
    bool sees_sidebands();

    //! Makes the residual of another window by the model that there is, and cancels what matters.
    void resume(const conditions& pass);

    //! Notes the distortion and the tones for the next frame. False if recalling them went wrong.
    bool review();

    //! Whether anything has been fitted or corrected since `clear`, beyond what was recalled.
    bool has_fitted() const { return d_has_swept || d_is_refitted; }

    //! Sidebands may have been those of movers that are known by now.
    void forget_gain();

    //! Whether the model holds more than the gain, which costs little to fit again.
    bool is_worth_keeping() const;

    //! Whether the clutter's gain changes by less than this RMS share.
    bool is_gain_steady(double share);

    //! Whether the residual holds no trace of a static path.
    bool is_nulled() const { return d_is_nulled; }

    //! Whether such a trace is too weak to raise the floor. A refit leaves some of what it finds.
    bool is_trace_weak() const { return !d_is_refitted; }

    //! The residual's power without tracking, and that of its quieter chunks as it is.
    double untracked_power() const { return untracked().residual_power(); }
    double quiet_power() { return d_bursts.quiet_power(d_frame); }

    //! All but the noise.
    front_end_report report();

    distortion_canceller distortion;

private:
    struct part {
        impairment* fitter;
        bool is_additive; //!< it does not follow the clutter's phase
        int most_runs;
        int runs = 0;
        double share = 0;
    };

    const decomposition& untracked() const { return d_is_tracked ? d_untracked : d_frame; }
    decomposition& seen_by(const part& each);
    part& part_of(const impairment& fitter);
    void enter(const conditions& pass);
    void open();
    void settle(bool is_resumed);
    void sweep(bool is_tracked);
    void measure();
    double share_under_phase() const;
    bool matters(const part& each) const;
    bool tracking_holds();
    void cancel_what_matters();
    void run(part& worst);
    bool refit_if_needed();

    const search& d_search;
    decomposition& d_frame;
    stored_clutter& d_clutter;
    decomposition d_untracked; // only the sums
    front_end_model d_model;
    corrector d_corrector;
    burst_blanker d_bursts;
    tone_canceller d_tones;
    far_echo_canceller d_far_echoes;
    iq_image_tracker d_iq_image;
    gain_tracker d_gain;
    std::array<part, 6> d_parts;
    conditions d_pass{};
    double d_fast_variance = 0; // rad², if it can be tracked
    double d_usual_survey = 0;  // the last survey's residual power, if it had nothing to cancel
    bool d_is_plain = true;
    bool d_is_nulled = true;
    bool d_is_refitted = false;
    bool d_has_swept = false;
    bool d_is_tracked = false;
    bool d_is_measured = false; // the shares are those of the residual as it is
    bool d_is_stale = false;    // the model has parts that the residual still holds
    bool d_is_recalled = false; // the distortion
};

} // namespace gr::afdm_isac::kernel
