// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/fault_fitter.h"

namespace gr::afdm_isac::kernel {

/*!
 * Takes the static paths out of one channel, and with them all that a real front end does to them.
 *
 * A frame's later passes differ from its first only by the echoes that have become known. If those
 * were no large part of what the model was fitted under, the model is kept and only corrected.
 */
class clutter_canceller
{
public:
    //! What a pass works on. All of it must stay as it is until the pass ends.
    struct pass {
        gr_complex* out;
        const gr_complex* window;   //!< without the known echoes; it must not be `out`
        const gr_complex* received; //!< with them
        const samples* echo_taps;   //!< of the static path that is the known echoes' mean
        bool has_echoes;
        double mean_power;
        known_movers movers;
        bool is_survey; //!< cancel only what makes most of the residual; another pass follows
    };

    clutter_canceller(const search& asked,
                      reference_signal& reference,
                      band_edge_filter& filter,
                      thread_team& team);

    //! Call after each new reference. Unless it `may_recall` them, the paths are fitted exactly.
    void prepare(bool may_recall);

    //! Whether the latest frame has needed no static fit.
    bool has_recalled() const { return d_is_recalled; }

    //! Whether the last frame had both faults to cancel and strong movers, which call for two
    //! passes. The first need then only be a survey, if the frame is long.
    bool wants_survey() const;

    //! The drift that the last frame's gain was corrected for, in cycles per sample.
    double last_drift() const { return d_drift; }

    //! Whether every so many blocks will do for the image of the survey that has just been made.
    bool allows_stride(int stride) const;

    //! The first step of a pass: removes the static paths, unless the last pass's model is kept.
    void remove_static(const pass& now);

    //! Removes them again from nothing, as when the window has changed.
    void restart();

    //! Whether that has left so much that the leakage may have an offset.
    bool may_have_offset();

    //! Whether the static paths are stronger than all else.
    bool is_dominant() const { return d_frame.clutter_power > d_frame.residual_power(); }

    /*!
     * The second step: cancels what else there is, and scales the residual so that echoes keep
     * their gain.
     *
     * If all that is static is to go and the clutter fluctuates or was recalled, a trace of static
     * paths may stay in the samples, too weak to raise the floor. The detector takes that out of
     * the image.
     *
     * \param is_direct_path the static paths are known to be the leakage
     */
    front_end_report remove_impairments(bool is_direct_path);

    //! Whether the latest frame has needed only its static paths out, which were its strongest
    //! part, had no IQ image to speak of, and took up little of its noise.
    bool is_steady() const { return d_is_steady; }

    //! A steady sweep stands in for both steps. It takes the paths out times this gain, and writes
    //! each chunk's sums of the residual, the clutter and the gain.
    decomposition& expect_sweep(gr_complex* out, gr_complex gain, double clutter_power);

    //! Whether those show no change of the gain, and a residual that is worth an image.
    bool review_sweep();

    static_canceller& paths() { return d_clutter.paths; }
    const static_channel& channel() const { return d_clutter.paths.channel; }
    const decomposition& frame() const { return d_frame; }

private:
    bool can_be_swept();
    void begin(bool has_trace);
    void follow_echo_taps();
    bool may_leave_trace(const front_end_report& report);
    double probed_change() const;
    double echo_power() const;
    residual_noise noise(bool is_plain);

    const search& d_search;
    const reference_signal& d_reference;
    decomposition d_frame;
    stored_clutter d_clutter;
    fault_fitter d_faults;
    pass d_pass{};

    // Of this frame:
    samples d_probe;                     // a few pieces of the window that the model was begun on
    samples d_echo_taps;                 // those that the static paths allow for
    std::optional<double> d_begun_under; // the residual's power when the model was first complete
    bool d_is_recalled = false; // the static paths are the last frame's, until one check fails
    bool d_is_resumed = false;
    bool d_is_reviewed = false;
    bool d_has_trace = false; // the static paths were not fitted to this window

    // Of the last pass that was no survey, in this frame or the one before:
    double d_floor = 0; // the residual's power
    double d_drift = 0;
    bool d_has_paths = false;
    bool d_was_modelled = false;
    bool d_is_steady = false;
    bool d_had_strong_echoes = false;
    bool d_had_mover_beside = false; // the leakage
};

} // namespace gr::afdm_isac::kernel
