// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "model.h"
#include "scene_file.h"
#include <uhd/types/device_addr.hpp>
#include <complex>

namespace gr::afdm_isac::virtual_usrp {

//! A fault on demand. Times are seconds after the stream's start.
struct fault {
    enum class kind { overflow, underflow, slip, lost_packet, unlock };

    kind what;
    double at;
    double size; //!< seconds, samples slipped, or packets lost
};

//! What the device arguments ask for. docs/hardware.md lists them.
struct settings {
    //! Throws uhd::value_error for an argument or a scene file that cannot be used.
    explicit settings(const ::uhd::device_addr_t& args);

    model hardware;
    scene air;
    std::string serial;
    std::optional<double> master_clock_rate; //!< Hz
    double converter;    //!< Hz from the tuned frequency up to the carrier on the air
    double delay;        //!< samples from TX to RX, at least
    double delay_spread; //!< samples that each start may add
    uint64_t seed;
    bool paced;           //!< whether the clock keeps from running ahead of real time
    bool has_free_clock;  //!< whether the clock follows real time, whatever the host does
    bool is_matched;      //!< whether all RX channels have one gain and phase
    std::string unlocked; //!< "lo" or "ref" if that never locks
    double tune_time;     //!< s that setting an oscillator takes
    int late_starts;
    std::vector<fault> faults;
    std::vector<std::complex<float>> distant; //!< heard over and over, in place of TX
    double distant_offset;                    //!< Hz from the RX frequency
};

} // namespace gr::afdm_isac::virtual_usrp
