// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simulation/oscillator.h"
#include "simulation/site.h"

namespace gr::afdm_isac::kernel::simulation {

// What a radio does to each sample, apart from filtering. Calls must follow the stream.

//! The modulator, its synthesiser and the power amplifier.
class tx_impairments
{
public:
    tx_impairments(const scene& air, const site& where);

    //! For the segment from `time` on.
    void apply(gr_complex* values, int64_t time);

    void continue_from(const tx_impairments& old)
    {
        d_synthesiser.continue_from(old.d_synthesiser);
    }

private:
    void mix(gr_complex* values, int64_t time);
    void amplify(gr_complex* values, int64_t time) const;

    const front_end d_hardware;
    double d_offset;    // cycles per sample
    const double d_hum; // cycles per sample
    synthesiser d_synthesiser;
};

/*!
 * Noise, phase noise, the channels' gains, the gain step, IQ imbalance, DC and the converter.
 *
 * The channels share one oscillator. Each has its own noise and DC drift, and its IQ image and DC
 * have the front end's levels with phases of their own.
 */
class rx_impairments
{
public:
    rx_impairments(const scene& air, const site& where);

    void apply(segment& out);

    void continue_from(const rx_impairments& old);

private:
    struct chain {
        random_stream noise;
        gr_complex gain;
        gr_complex skew; // of the Q branch
        gr_complex dc;
        random_stream drift_steps;
        lowpass_noise drift_i;
        lowpass_noise drift_q;
    };

    static chain chain_for(int k, const scene& air, const site& where);
    void mix(segment& out);
    void after_mixer(chain& own, gr_complex* values, int64_t time, int n) const;
    void convert(gr_complex* values, int n) const;

    const front_end d_hardware;
    const double d_step_time; // samples
    const float d_noise_amplitude;
    const random_stream d_phase_steps;
    lowpass_noise d_phase; // turns, between transmitter and receiver
    synthesiser d_synthesiser;
    std::vector<chain> d_chains;
};

} // namespace gr::afdm_isac::kernel::simulation
