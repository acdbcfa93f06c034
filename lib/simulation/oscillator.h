// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simulation/random.h"
#include "simulation/segment.h"

namespace gr::afdm_isac::kernel::simulation {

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

    //! Goes on from where `other` stands, if that is the same kind of noise.
    void continue_from(const lowpass_noise& other)
    {
        if (d_memory == other.d_memory && d_step == other.d_step) {
            d_value = other.d_value;
        }
    }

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

    bool is_ideal() const { return d_is_ideal; }

    //! Adds the phase, in turns, of up to a segment from `time` on. Calls must follow the stream.
    void add_phase(float* turns, int64_t time, int n);

    void continue_from(const synthesiser& other)
    {
        d_plateau.continue_from(other.d_plateau);
        d_close_in.continue_from(other.d_close_in);
    }

private:
    const bool d_is_ideal;
    const random_stream d_draws;
    lowpass_noise d_plateau; // turns
    lowpass_noise d_close_in;
};

} // namespace gr::afdm_isac::kernel::simulation
