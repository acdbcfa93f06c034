// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simulation/random.h"

namespace gr::afdm_isac::kernel {

//! Returns `freq` in cycles per sample. Throws, naming it, unless it is inside the sampled band.
double cycles_per_sample(const char* name, double freq, double sample_rate);

//! Real Gaussian noise that is flat to `bandwidth`, and falls by 20 dB a decade above it.
class lowpass_noise
{
public:
    //! Each draw is one part of a `random_stream::gaussian`. With `first_draw`, the noise has its
    //! full size from the start, however slow it is.
    lowpass_noise(double rms, double bandwidth, double sample_rate, float first_draw);

    double next(float draw) { return d_value = d_memory * d_value + d_step * draw; }

private:
    double d_memory; // per sample
    double d_step;
    double d_value;
};

//! The phase noise of a phase-locked loop: a close-in part over a plateau that rolls off.
class synthesiser
{
public:
    struct spectrum {
        double plateau_deg; //!< RMS
        double loop_bandwidth;
        double close_in_deg; //!< RMS
        double close_in_bandwidth;
    };

    synthesiser(const spectrum& noise, double sample_rate, random_stream draws);

    //! Turns the samples from `time` on by the phase noise. Calls must follow the stream.
    void mix(gr_complex* values, int64_t time, int n);

private:
    const bool d_is_ideal;
    const random_stream d_draws;
    lowpass_noise d_plateau;
    lowpass_noise d_close_in;
};

} // namespace gr::afdm_isac::kernel
