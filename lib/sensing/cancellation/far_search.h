// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/periodogram.h"
#include "sensing/cancellation/decomposition.h"

namespace gr::afdm_isac::kernel {

//! The residual's correlation with the sent frame at one lag, chunk by chunk, as a spectrum.
class doppler_finder
{
public:
    doppler_finder(const reference_signal& reference, const decomposition& frame);

    //! The strongest Doppler shift within half the chunk rate of `near`, in cycles per sample, and
    //! the mean power of its echo in `window`. Under `least_power` it stays on the grid.
    periodogram::line find(const gr_complex* window, int lag, double near, double least_power = 0);

    //! The same within half a cell of `known`. If `is_sparse`, a long window is read only in part.
    periodogram::line find_near(const gr_complex* window, int lag, double known, bool is_sparse);

private:
    //! Of every `stride` runs of chunks, it takes the first.
    void correlate(const gr_complex* window, int lag, double near, int stride);

    const reference_signal& d_reference;
    const decomposition& d_frame;
    periodogram d_spectrum;
    samples d_rotation, d_turns;
};

/*!
 * Finds the strongest echo from beyond the search.
 *
 * An echo's envelope does not depend on its Doppler shift. So one correlation of |residual|² with
 * |tx|², over a piece of the frame, gives the delay, and one spectrum then gives the Doppler shift.
 * It sees an echo from about a tenth of the residual's power on, which costs 0.4 dB.
 */
class far_search
{
public:
    struct found {
        int lag;
        double doppler; //!< cycles per sample
        double share;   //!< of the residual's power; 0 if nothing was found
    };

    far_search(const search& asked, const reference_signal& reference, const decomposition& frame);

    found strongest(const decomposition& frame);

    //! Whether the detector can reach this Doppler shift.
    bool is_searched(double doppler) const;

private:
    void correlate_envelopes(const gr_complex* piece);
    found examine(const decomposition& frame, int first_lag, int end_lag);

    const search& d_search;
    const reference_signal& d_reference;
    const int d_length; // of the piece
    const int d_lags;
    const fft d_fft;
    int d_first = 0; // of the piece, in the window
    samples d_time, d_spectrum;
    std::vector<float> d_by_lag; // in standard deviations
    periodogram d_piece_spectrum;
    doppler_finder d_doppler;
};

} // namespace gr::afdm_isac::kernel
