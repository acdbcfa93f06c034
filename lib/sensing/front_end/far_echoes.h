// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/channel/tap_fit.h"
#include "sensing/front_end/decomposition.h"
#include "sensing/front_end/doppler_finder.h"

namespace gr::afdm_isac::kernel {

/*!
 * Cancels the strongest echo from beyond max_delay or max_doppler, whose data raises the floor.
 *
 * An echo's envelope does not depend on its Doppler shift. So one correlation of |residual|² with
 * |tx|², over a piece of the frame, gives the delay, and one spectrum then gives the Doppler shift.
 * It sees an echo from about a tenth of the residual's power on, which costs 0.4 dB. The sent frame
 * is then delayed until the echo falls on the grid's middle row, and fitted as a line of the
 * channel is.
 */
class far_echo_canceller
{
public:
    far_echo_canceller(const reference_signal& reference, thread_team& team);

    //! Returns the echo's share of the residual, or 0 if there is none.
    double find(const decomposition& frame);
    void cancel(decomposition& frame);

private:
    static constexpr int orders = 3; // Legendre polynomials, which follow an echo that migrates

    int strongest_lag(const gr_complex* piece, int first);
    std::array<float, orders> load_block(int block);
    void correlate(const decomposition& frame);

    const reference_signal& d_reference;
    const grid& d_grid;
    const int d_length; // of the piece
    const int d_lags;
    const fft d_fft;
    samples d_envelopes, d_bins;
    periodogram d_piece_spectrum;
    doppler_finder d_finder;
    int d_lag = 0;
    double d_doppler = 0; // cycles per sample
    samples d_time, d_sent, d_spectrum, d_rotation, d_profile;
    std::array<samples, orders> d_by_order; // spectra: of the correlations, and then of the taps
    tap_fit d_fit;
};

} // namespace gr::afdm_isac::kernel
