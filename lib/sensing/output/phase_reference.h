// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/canceller.h"

namespace gr::afdm_isac::kernel {

/*!
 * Keeps the phase of the complex data continuous from frame to frame.
 *
 * The canceller takes the oscillators' offset and drift out of each frame by itself, which would
 * leave a step between frames. If it has had to, and the leakage is there to go by, the frame is
 * turned until its static paths have the last frame's phase. Without leakage, the strongest static
 * path may be a breathing person, so the drift is put back instead.
 */
class phase_reference
{
public:
    phase_reference(const search& asked, const point_spread& psf);

    //! \param echoes those that `left` lacks
    void follow(const canceller& cancelled, const residual& left, channel_view<const echo> echoes);

    //! Goes on from that of another estimator, which may have other options.
    void continue_from(const phase_reference& other);

    gr_complexd turn() const { return d_has_leakage ? d_turn : 1; }
    double drift() const { return d_drift; } //!< to put back, in cycles per sample

private:
    void average_channel(const residual& left, channel_view<const echo> echoes);

    const search& d_search;
    const point_spread& d_psf;
    samples d_taps;   // by channel, in the mean over the frame
    samples d_before; // those of the last frame that had leakage
    gr_complexd d_turn = 1;
    bool d_has_leakage = false;
    double d_drift = 0;
};

} // namespace gr::afdm_isac::kernel
