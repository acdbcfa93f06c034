// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include <cstdint>

namespace gr::afdm_isac::kernel {

//! What draws from a scene's seed, beside the streams from 0 on: noise, clutter and each echo.
enum class drawn_for : uint8_t {
    tx_phase = 1,
    rx_phase,
    dc_drift,
    burst_times,
    burst_noise,
    channel_noise,
    leakage,
    mismatch,
    body,
    start
};

/*!
 * Random numbers as a hash of (seed, stream, index), by the SplitMix64 finaliser.
 *
 * A draw does not depend on the draws before it, so neither buffer sizes nor skipped samples
 * change it, and the NumPy twin can compute the same numbers.
 */
class random_stream
{
public:
    random_stream(uint64_t seed, uint64_t stream) : d_key(mix(mix(seed + step) + stream * step)) {}

    random_stream(uint64_t seed, drawn_for use, uint64_t number = 0)
        : random_stream(seed, (uint64_t(use) << 32) + number)
    {
    }

    //! Two independent numbers in (0, 1).
    std::pair<float, float> uniform(int64_t index) const
    {
        const uint64_t bits = mix(d_key + uint64_t(index) * step);
        return { unit(uint32_t(bits >> 32)), unit(uint32_t(bits)) };
    }

    //! A circular Gaussian of unit power.
    gr_complex gaussian(int64_t index) const
    {
        const auto [size, turn] = uniform(index);
        return std::polar(std::sqrt(-std::log(size)), float(2 * pi) * turn);
    }

    //! gaussian(index + i) for each i < n, to rounding, in a tenth of the time.
    void gaussians(gr_complex* out, int64_t index, int n) const;

    //! A chi-square variable with four degrees of freedom and a mean of 1.
    float chi_square4(int64_t index) const
    {
        const auto [first, second] = uniform(index);
        return -std::log(first * second) / 2;
    }

private:
    static constexpr uint64_t step = 0x9e3779b97f4a7c15;

    static float unit(uint32_t bits) { return (float(int(bits & 0x7fffff)) + 0.5F) * 0x1p-23F; }

    static uint64_t mix(uint64_t x)
    {
        x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
        x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
        return x ^ (x >> 31);
    }

    uint64_t d_key;
};

} // namespace gr::afdm_isac::kernel
