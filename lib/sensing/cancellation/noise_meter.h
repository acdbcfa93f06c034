// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include "sensing/thresholds.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

//! Calls take(index) for a few thousand of `count` samples, in evenly spread pieces.
template <typename Take>
void for_each_probed(int count, const Take& take)
{
    constexpr int pieces = thresholds::noise_pieces;
    const int length = std::min(thresholds::noise_piece_len, count / pieces);
    for (int64_t piece = 0; piece < pieces; piece++) {
        const auto first = int((count - length) * piece / (pieces - 1));
        for (int t = first; t < first + length; t++) {
            take(t);
        }
    }
}

//! How a residual's power depends on the paths that were subtracted to leave it.
struct residual_noise {
    residual_noise& operator*=(double factor)
    {
        for (double* each : { &total, &thermal, &in_phase, &quadrature }) {
            *each *= factor;
        }
        return *this;
    }

    double total = 0;      //!< mean power
    double thermal = 0;    //!< what would be there without those paths
    double in_phase = 0;   //!< twice the part in phase with them, weighted by their power
    double quadrature = 0; //!< the same in quadrature
};

/*!
 * Measures it on the probed samples, leaving out those that are blanked.
 *
 * Phase noise and distortion vanish where the paths' envelope does, and phase noise has no part in
 * phase with them. That part at those moments is the thermal noise.
 *
 * \param paths the subtracted paths; or with `holds_residual`, their sum with the residual
 */
residual_noise
measure_noise(const gr_complex* residual, const gr_complex* paths, bool holds_residual, int count);

} // namespace gr::afdm_isac::kernel
