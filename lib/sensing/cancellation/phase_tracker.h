// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/segment.h"
#include "sensing/cancellation/slow_track.h"

namespace gr::afdm_isac::kernel {

/*!
 * Follows fast phase noise sample by sample, with the clutter as its reference.
 *
 * Each sample measures the phase with a weight |m|², which varies widely, and a Kalman smoother
 * makes the best of that. It takes the phase for a random walk, as every oscillator's is far from
 * the carrier, with the step size that best predicts this frame.
 *
 * It also takes away some of the noise and of every echo: up to half, since it touches only one of
 * each sample's two dimensions. That costs at most 3 dB.
 */
class phase_tracker
{
public:
    //! The recursion is serial, so this many segments run side by side in the lanes of vectors.
    static constexpr int lanes = 16;

    struct tile {
        std::array<segment, lanes> segments;
        alignas(64) std::array<std::array<float, lanes>, planar::longest> error, weight, phase,
            variance;
    };

    //! The phase's variance in rad², from the excess in quadrature; 0 if it does not matter.
    //! What the `slow` gain explains is left out, since a slow mover has such an excess too.
    static double variance(const decomposition& frame, const slow_track& slow);

    /*!
     * Chooses the step size on a few tiles, which load(index) puts into `work`.
     *
     * \param clutter_scale what has brought the segments' clutter to unit power
     */
    void tune(tile& work, int tiles, callback<int> load, float clutter_scale);

    //! The share of the noise and of every echo that tracking leaves.
    double retained() const { return d_retained; }

    //! Turns each segment's residual back by the phase. `whole` becomes what that has added to it.
    void track(tile& work) const;

private:
    float d_step = 0;
    float d_error_scale = 0;
    double d_retained = 1;
};

} // namespace gr::afdm_isac::kernel
