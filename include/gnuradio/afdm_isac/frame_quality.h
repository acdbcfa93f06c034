// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <optional>

namespace gr::afdm_isac {

//! What keeps a frame's floor well over the thermal noise, if anything does.
enum class floor_limit {
    noise,
    clipping,
    bursts,
    interference,
    leakage,
    phase_noise,
    distortion,
    time,
    echoes
};

//! The name that messages give a limit.
constexpr const char* name_of(floor_limit limit)
{
    constexpr const char* names[] = { "noise",        "clipping", "bursts",
                                      "interference", "leakage",  "phase_noise",
                                      "distortion",   "time",     "echoes" };
    return names[int(limit)];
}

//! The likely cause and its remedy, or "" where there is nothing to mend.
constexpr const char* advice_for(floor_limit limit)
{
    switch (limit) {
    case floor_limit::noise:
        break;
    case floor_limit::clipping:
        return "the receiver clips: lower the RX gain, or the TX gain";
    case floor_limit::bursts:
        return "bursts from another transmitter, such as Wi-Fi, fill much of the time: use another "
               "frequency";
    case floor_limit::interference:
        return "another signal, or more tones or far echoes than can be cancelled, fill part of "
               "the band: use another frequency, or raise max_delay and max_doppler";
    case floor_limit::leakage:
        return "the leakage fluctuates and is not being cancelled: set clutter to leakage or "
               "static";
    case floor_limit::phase_noise:
        return "the strongest path carries the oscillators' phase noise: give the antennas more "
               "isolation, or use a lower carrier, whose oscillators are quieter";
    case floor_limit::distortion:
        return "the strongest path is distorted or unsteady: lower the TX or RX gain, or give the "
               "antennas more isolation";
    case floor_limit::time:
        return "the time budget ran out before all was cancelled, so weak targets may be missed: "
               "give more threads, narrow the search, or lower the bandwidth";
    case floor_limit::echoes:
        return "the scene's own echoes are too many or too strong to be cancelled in so short a "
               "frame: "
               "raise n_sym, or lower the TX gain";
    }
    return "";
}

//! How good a frame was. Levels are powers in dB over a received sample of magnitude 1, which is a
//! USRP's full scale.
struct frame_quality {
    double received_db = 0;
    std::optional<double> leakage_db; //!< the direct path; none if no static path is near
    double cancellation_db = 0;       //!< the received power over what is left of it
    double floor_db = 0;              //!< the echo that would stand as high as the image's noise
    double weakest_echo_db = 0;       //!< the echo that would be found in half of all frames
    double excess_db = 0;             //!< the floor over that of the thermal noise alone
    std::optional<double> phase_noise_deg; //!< RMS, TX and RX together; none if too low to be seen
    std::optional<double> offset;          //!< Hz, of the leakage; none if it is not followed
    double blanked = 0;                    //!< the share of the frame lost to bursts
    floor_limit limit = floor_limit::noise;

    //! Calls take(name, std::optional<double>) for each field but the limit.
    template <typename Take>
    void for_each_figure(const Take& take) const
    {
        take("received_db", received_db);
        take("leakage_db", leakage_db);
        take("cancellation_db", cancellation_db);
        take("floor_db", floor_db);
        take("weakest_echo_db", weakest_echo_db);
        take("excess_db", excess_db);
        take("phase_noise_deg", phase_noise_deg);
        take("offset", offset);
        take("blanked", blanked);
    }
};

} // namespace gr::afdm_isac
