// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/sent_frame.h"

namespace gr::afdm_isac::kernel {

//! rx ≈ taps * tx + image_taps * conj(tx) + dc, with one tap for each lag of the grid.
struct static_channel {
    explicit static_channel(int lags) : taps(lags), image_taps(lags) {}

    samples taps;
    samples image_taps;
    gr_complex dc;
};

/*!
 * The least-squares static channel, its IQ image and DC, fitted together.
 *
 * Cancelling 80 dB needs the exact normal equations of the window. They are those of the cyclic
 * frame, which are Toeplitz, less the rows that cross its seam. Both parts multiply by short
 * FFTs, so conjugate gradients solve them in a few steps, at a cost free of the frame's length.
 */
class static_fit
{
public:
    explicit static_fit(sent_frame& sent);

    //! Call after each sent_frame::load().
    void prepare();

    //! Returns the energy of the paths in the window, without the DC.
    double operator()(static_channel& channel, const gr_complex* window);

private:
    //! One vector for the taps and one for the image taps, zero-padded to the FFT's length.
    using pair = std::array<samples, 2>;

    void multiply(pair& out, const pair& in);
    void precondition(pair& out, const pair& in);
    void to_lags(samples& out, const samples& spectrum) const;
    void toeplitz_spectrum(samples& out, const samples& lags, bool hermitian, bool tapered);
    gr_complexd inner(const pair& a, const pair& b) const;
    void add(pair& sum, const pair& a, gr_complexd scale) const;

    sent_frame& d_sent;
    const int d_lags;
    const int d_width;
    const fft d_fft;
    int d_parts = 2;                // 1 for a real-valued reference, which is its own image
    float d_scale = 1;              // brings the equations' diagonal near 1
    std::array<pair, 2> d_toeplitz; // spectra
    pair d_seam;                    // spectra
    pair d_inverse_spectrum;
    pair d_sums; // of the conjugate references over the window
    correlation d_projection;
    pair d_solution, d_residual, d_direction, d_product, d_spectra;
    samples d_time, d_spectrum, d_seam_rows;
};

} // namespace gr::afdm_isac::kernel
