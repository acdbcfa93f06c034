// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/channel/replicator.h"
#include "sensing/front_end/bursts.h"
#include "sensing/front_end/corrector.h"
#include "sensing/front_end/distortion.h"
#include "sensing/front_end/far_echoes.h"
#include "sensing/front_end/residual_spectrum.h"
#include "sensing/front_end/tones.h"

namespace gr::afdm_isac::kernel {

//! All that is known of one RX channel in one frame.
struct rx_channel {
    rx_channel(const reference_signal& reference, gr_complex* residual, thread_team& team)
        : frame(reference, residual, team), paths(reference.layout()), gain(reference)
    {
    }

    decomposition frame;
    channel_model paths;
    gain_tracker gain;
    radio_history radio;
    double phase_variance = 0; //!< rad², that has been followed
    bool is_distortion_settled = true;
    double received_power = 0;
    double interference = 0; //!< the share of the residual that tones or a far echo still make
    double echoes = 0;       //!< the share that the map still shows
};

/*!
 * Undoes what the radio and its neighbours did to a channel's samples.
 *
 * All is measured against the whole replica, so what the channel explains is never taken for an
 * impairment. It keeps nothing of a channel itself, and so serves them all in turn.
 */
class front_end_fit
{
public:
    front_end_fit(reference_signal& reference, thread_team& team);

    //! Starts a channel's frame with the band's edge off. Returns the energy of all of `rx`.
    double load(rx_channel& channel, const gr_complex* rx);

    //! Starts a frame with all of its time and band in use.
    void use_all();

    //! Sends the frame through the channel, and subtracts that from the samples.
    void subtract_replica(rx_channel& channel);

    //! Call after the last pass. Residual and channel then add up to the samples.
    void finish(rx_channel& channel) const { d_replicator.trim(channel.paths); }

    //! Cancels the tones of an earlier frame, if they are still there.
    void recall_tones(rx_channel& channel, const radio_history& before);

    //! Follows `subtract_replica`: takes out changes of gain and phase, `drift` and a neighbour's
    //! bands.
    void correct(rx_channel& channel, double drift);

    //! Finds the largest share of the residual that one impairment makes. `cancel` must follow at
    //! once.
    double measure(rx_channel& channel);

    //! Cancels those that make over `least`. The residual is then only fit for a static fit.
    //! Returns whether a part of the time or of the band has been left out, which outdates all
    //! maps.
    bool cancel(rx_channel& channel, double least);

private:
    void cancel_tone(rx_channel& channel, double near);
    double largest_but_bursts() const;

    reference_signal& d_reference;
    const grid& d_grid;
    thread_team& d_team;
    block_filter d_band_edge, d_notch;
    replicator d_replicator;
    distortion d_distortion;
    corrector d_corrector;
    burst_finder d_bursts;
    residual_spectrum d_spectrum;
    slow_canceller d_slow;
    far_echo_canceller d_far_echo;
    residual_spectrum::band_marks d_left_out;
    samples d_spare; // a window
    samples d_taps;

    struct {
        double bursts, far_echo, iq_image;
        residual_spectrum::neighbour neighbour;
        residual_spectrum::tone tones;
        distortion::step distorted;
    } d_found{}; // by `measure`
};

} // namespace gr::afdm_isac::kernel
