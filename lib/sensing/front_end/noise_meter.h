// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/front_end/decomposition.h"

namespace gr::afdm_isac::kernel {

//! How a residual's power depends on the replica that was subtracted to leave it.
struct residual_noise {
    double total = 0;      //!< mean power
    double thermal = 0;    //!< what would be there without the replica's paths
    double in_phase = 0;   //!< twice the part in phase with them, weighted by their power
    double quadrature = 0; //!< the same in quadrature
};

/*!
 * Measures it to 0.25 dB on a few thousand samples, leaving out those that are blanked.
 *
 * Phase noise and distortion vanish where the paths' envelope does, and phase noise has no part in
 * phase with them. That part at those moments is the thermal noise.
 */
residual_noise measure_noise(const decomposition& frame);

} // namespace gr::afdm_isac::kernel
