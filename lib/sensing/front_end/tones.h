// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/periodogram.h"
#include "sensing/front_end/decomposition.h"
#include "sensing/front_end/slow_track.h"

namespace gr::afdm_isac::kernel {

/*!
 * Cancels a signal that is known but for a weight that changes slowly: a tone, such as a spur or DC
 * that drifts, or the receiver's IQ image of the replica, which turns if TX and RX have an offset.
 */
class slow_canceller
{
public:
    explicit slow_canceller(const reference_signal& reference);

    //! Returns the tone's exact frequency in cycles per sample, or nothing if there is none.
    std::optional<double> cancel_tone(decomposition& frame, double near);

    //! Returns the share of the residual that the IQ image makes. `cancel_image` then takes it out.
    double fit_image(const decomposition& frame);
    void cancel_image(decomposition& frame);

private:
    double fit_tone(const decomposition& frame, double frequency, double near);
    void subtract_weighted(decomposition& frame, callback<int, gr_complex*> write_signal);

    const chunks& d_chunks;
    slow_track d_tone, d_image;
    periodogram d_fine;
    samples d_rotation;
    samples d_sums;  // of the residual with the tone, by chunk
    samples d_edges; // a weight's values
};

} // namespace gr::afdm_isac::kernel
