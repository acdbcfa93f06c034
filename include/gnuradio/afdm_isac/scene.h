// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace gr::afdm_isac {

enum class fluctuation {
    swerling0, //!< none
    swerling1, //!< exponential power, drawn for each frame
    swerling3, //!< chi-square power with four degrees of freedom, drawn for each frame
    per_sample //!< the paper's: that distribution as an amplitude, drawn for each sample
};

//! A point reflector. Levels in dB are relative to a sent signal of unit power.
struct reflector {
    double range = 0;    //!< m, at the stream's first sample
    double velocity = 0; //!< m/s, positive when approaching
    double gain_db = 0;
    double phase_deg = 0;
    fluctuation swerling = fluctuation::swerling0;
};

//! Static reflectors at random ranges, with random gains whose powers add up to gain_db.
struct clutter_field {
    double gain_db = 0;
    int count = 10;
    double min_range = 0; //!< m
    double max_range = 0; //!< m
};

//! What a radio does to the signal. An absent value is an ideal part.
struct front_end {
    std::optional<double> saturation_db; //!< the amplifier's greatest output power
    std::optional<double> passband;      //!< the filter's -6 dB width over the sample rate
    double phase_noise_deg = 0;          //!< RMS
    double phase_noise_bandwidth = 1e4;  //!< Hz, where its spectrum starts to fall
    double iq_gain_db = 0;               //!< Q over I
    double iq_phase_deg = 0;
    std::optional<double> dc_db;
    std::optional<double> full_scale_db; //!< the amplitude at which I and Q clip
    std::optional<int> adc_bits;         //!< needs full_scale_db
};

struct scene {
    std::vector<reflector> targets;
    std::optional<reflector> leakage;
    std::optional<clutter_field> clutter;
    front_end hardware;
    std::optional<double> snr_db; //!< per sample, of a target with gain_db = 0; absent: no noise
    uint64_t seed = 0;
    bool range_walk = true; //!< whether range moves with velocity
};

} // namespace gr::afdm_isac
