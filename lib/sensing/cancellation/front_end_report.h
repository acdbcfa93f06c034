// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/noise_meter.h"

namespace gr::afdm_isac::kernel {

//! What a pass over one channel has found and done.
struct front_end_report {
    bool is_plain = true;      //!< the static fit was all that it took
    bool fluctuates = false;   //!< the clutter has sidebands in the image, or had them
    double retained = 1;       //!< the share of the frame that blanking and tracking have left
    double blanked = 0;        //!< the share that blanking took
    double interference = 0;   //!< the share of the residual that tones or far echoes still make
    double phase_variance = 0; //!< rad²
    double gain_change = 0;    //!< RMS, as a share of the gain
    double drift = 0;          //!< of the clutter's phase, in cycles per sample
    bool is_phase_tracked = false;
    bool is_distorted = false; //!< distortion has been cancelled
    residual_noise noise;
};

} // namespace gr::afdm_isac::kernel
