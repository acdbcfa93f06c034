// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/band_edge_filter.h"
#include "sensing/cancellation/bursts.h"
#include "sensing/cancellation/distortion.h"
#include "sensing/cancellation/far_echoes.h"
#include "sensing/cancellation/gain_tracker.h"
#include "sensing/cancellation/noise_meter.h"
#include "sensing/cancellation/offset.h"
#include "sensing/cancellation/phase_tracker.h"
#include "sensing/cancellation/static_canceller.h"
#include "sensing/cancellation/tones.h"

namespace gr::afdm_isac::kernel {

//! What a pass over one channel has found and done.
struct front_end_report {
    bool is_plain = true;      //!< the static fit was all that it took
    bool fluctuates = false;   //!< the clutter has sidebands in the image, or had them
    double retained = 1;       //!< the share of the frame that blanking and tracking have left
    double blanked = 0;        //!< the share that blanking took
    double interference = 0;   //!< the share of the residual that tones or far echoes still make
    double phase_variance = 0; //!< rad²
    double gain_change = 0;    //!< RMS, as a share of the gain
    double drift = 0;          //!< of the clutter's phase, in cycles per sample
    bool is_phase_tracked = false;
    bool is_distorted = false; //!< distortion has been cancelled
    residual_noise noise;
};

/*!
 * Takes the static paths out of a window, and with them all that a real front end does to them.
 *
 * After the static fit, the impairment that explains the largest share of the residual is
 * cancelled, until none matters. Fast phase noise comes last, since its tracker is not linear.
 */
class clutter_canceller
{
public:
    clutter_canceller(const search& asked,
                      reference_signal& reference,
                      band_edge_filter& filter,
                      thread_team& team);

    //! Call after each new reference.
    void prepare() { d_static.prepare(); }

    //! The first step of a pass: writes `window` less its static paths to `out`, which it may be.
    void remove_static(gr_complex* out, const gr_complex* window, double mean_power);

    //! If the last window seemed to move as a whole, looks for an offset. See offset_finder.
    std::optional<double> remove_offset(gr_complex* window, double mean_power);

    /*!
     * The second step: cancels what else there is, and scales the residual so that echoes keep
     * their gain.
     *
     * \param received the window before known echoes were subtracted
     */
    front_end_report
    remove_impairments(const gr_complex* received, bool is_direct_path, const known_movers& movers);

    //! Adds paths with these taps to a window.
    void add_paths(gr_complex* window, const samples& taps) { d_static.add_paths(window, taps); }

    const static_channel& channel() const { return d_static.channel; }

private:
    struct part {
        impairment* canceller;
        bool is_additive; //!< it does not follow the clutter's phase
        int most_runs;
        int runs = 0;
    };

    void build_model();
    bool cancel_what_matters(bool only_additive);
    part* worst_part(bool only_additive);
    double trackable_variance();
    void subtract_refit(float scale);
    bool refit();
    void track_phase();
    bool track_once();
    double filter_correction();
    residual_noise noise();

    const grid& d_grid;
    reference_signal& d_reference;
    static_canceller d_static;
    static_channel d_change;
    band_edge_filter& d_filter;
    samples d_untracked, d_band_edge, d_correction; // of the phase tracker
    decomposition d_frame;
    offset_finder d_offset;
    burst_blanker d_bursts;
    tone_canceller d_tones;
    far_echo_canceller d_far_echoes;
    iq_image_tracker d_iq_image;
    gain_tracker d_gain;
    distortion_canceller d_distortion;
    phase_tracker d_phase;
    std::array<part, 6> d_parts;
    const gr_complex* d_received = nullptr;
    bool d_has_echoes = false;
    bool d_is_nulled = true; // the residual holds no trace of a static path
    front_end_report d_report;
};

} // namespace gr::afdm_isac::kernel
