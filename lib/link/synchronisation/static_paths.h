// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "link/link_ops.h"

namespace gr::afdm_isac::kernel {

//! How one piece differs from the static paths m: rx(t) ≈ gain · m(t) - late · m'(t).
struct piece_error {
    gr_complexd gain;
    gr_complexd late; //!< samples. Only a moving echo, or noise, makes it complex.
    double energy;    //!< of m
    double sharpness; //!< the energy of what m' does not share with m
    double noise;     //!< the power of what is left, in a sample
};

/*!
 * Fits one static channel to pieces from all over a frame, and measures each piece against it.
 *
 * The fit is least squares by rounds: each correlates what is left with the sent samples, and
 * divides by their spectrum. A round leaves a share of about lags/samples of the error before it.
 */
class static_paths
{
public:
    //! The lags are -reach to reach.
    static_paths(int reach, int piece_len, int most_pieces);

    int piece_len() const { return d_piece_len; }
    int lags() const { return 2 * d_reach + 1; }

    //! Row p of `rx` was received while `tx` from `starts[p]` on was sent.
    void fit(gr_complex* taps,
             piece_error* errors,
             const stream_view& tx,
             const int64_t* starts,
             const gr_complex* rx,
             int pieces);

private:
    void load(const stream_view& tx, const int64_t* starts, int pieces);
    bool refine(gr_complex* taps, const gr_complex* rx, int pieces, bool is_first);
    const gr_complex* filtered(samples& out, int piece, const samples& response);
    piece_error measure(int piece, const gr_complex* rx);

    const int d_reach;
    const int d_piece_len;
    const fft d_fft;
    samples d_sent; // a spectrum for each piece
    floats d_density;
    samples d_response, d_slope_response, d_cross;
    samples d_left, d_model, d_slope, d_spectrum;
};

} // namespace gr::afdm_isac::kernel
