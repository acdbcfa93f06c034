// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/decomposition.h"

namespace gr::afdm_isac::kernel {

/*!
 * The slowly changing weight of one known signal in the residual.
 *
 * It is fitted by least squares in stretches of about √N of the window's N samples, and joined by
 * straight lines. Subtracting it cuts a notch of 1/√N of the band, which costs no SNR to speak of.
 * The notch's sidelobes lie N below an echo, and so under the floor that the echo's data makes.
 */
class slow_track
{
public:
    struct knot {
        double time; //!< samples
        gr_complexd value;
        double weight; //!< the signal's energy in the stretch
    };

    explicit slow_track(const decomposition& frame);

    //! Fits the sums that `correlation` and `energies` hold.
    void fit(const decomposition& frame);

    //! Fits the sums of the residual with the clutter that `which` names.
    void fit(const decomposition& frame, gr_complexd residual_sums::*which);

    //! The share of the residual that the fit explains, beyond what noise of this bandwidth would.
    double share(const decomposition& frame, double samples_per_cell) const;

    //! Writes the weight at each chunk's first sample, and at the window's end.
    void read_edges(samples& out, const decomposition& frame) const;

    int chunks_per_knot() const { return d_chunks_per_knot; }
    const std::vector<knot>& knots() const { return d_knots; }
    std::vector<knot>& knots() { return d_knots; }

    std::vector<gr_complexd> correlation; //!< Σ residual·conj(signal), by chunk
    std::vector<double> energies;         //!< Σ |signal|²

private:
    const int d_chunks_per_knot;
    std::vector<knot> d_knots;
};

} // namespace gr::afdm_isac::kernel
