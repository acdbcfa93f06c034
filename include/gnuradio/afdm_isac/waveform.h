// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <cstdint>
#include <stdexcept>
#include <string>

namespace gr::afdm_isac {

constexpr double speed_of_light = 299792458.0; // m/s

//! A frame of n_sym AFDM symbols. The defaults are the paper's Table II.
struct waveform {
    int n = 2560;                //!< chirp subcarriers in a symbol
    int n_cpp = 288;             //!< prefix, in samples at the rate `bandwidth`
    int n_sym = 32;              //!< symbols in a frame
    double c1 = 13.0 / 5120;     //!< chirp rate over time
    double c2 = 0.0;             //!< chirp rate over subcarriers
    double bandwidth = 122.88e6; //!< Hz
    double carrier_freq = 24e9;  //!< Hz, on the air
    double oversampling = 1.0;   //!< sample rate over bandwidth

    double sample_rate() const { return bandwidth * oversampling; }
    int oversampled(int samples) const { return int(std::lround(samples * oversampling)); }
    int symbol_len() const { return oversampled(n + n_cpp); }
    int frame_len() const { return n_sym * symbol_len(); }
    double frame_duration() const { return frame_len() / sample_rate(); }

    bool has_cyclic_prefix() const
    {
        return is_whole(2.0 * n * c1, 1e-7) && is_whole(double(n) * n * c1, 1e-7);
    }

    //! Returns *this, or throws std::invalid_argument.
    const waveform& checked() const
    {
        require(n >= 1 && n <= 1 << 20, "n must be from 1 to 2^20");
        require(n_cpp >= 0 && n_cpp <= n, "n_cpp must be from 0 to n");
        require(std::isfinite(c1) && std::isfinite(c2), "c1 and c2 must be finite");
        require(bandwidth > 0 && carrier_freq > 0 && std::isfinite(bandwidth * carrier_freq),
                "bandwidth and carrier_freq must be above zero and finite");
        require(oversampling >= 1 && oversampling <= 16 && is_whole(n * oversampling, 1e-6) &&
                    is_whole(n_cpp * oversampling, 1e-6),
                "oversampling must be from 1 to 16, and keep n and n_cpp whole numbers");
        require(n_sym >= 1 && int64_t(n_sym) * symbol_len() <= 1 << 30,
                "n_sym must be 1 or more, and the frame at most 2^30 samples");
        return *this;
    }

private:
    static bool is_whole(double value, double tolerance)
    {
        return std::abs(value - std::round(value)) < tolerance;
    }

    static void require(bool holds, const char* rule)
    {
        if (!holds) {
            throw std::invalid_argument(std::string("waveform: ") + rule);
        }
    }
};

} // namespace gr::afdm_isac
