// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include <algorithm>
#include <array>

namespace gr::afdm_isac::kernel {

//! The value that sorting would put at `rank`. It reorders them.
float ranked(std::vector<float>& values, int rank);

//! The mean of exponential values, such as noise powers, from their median. It reorders them.
inline double exponential_mean(std::vector<float>& values)
{
    return ranked(values, int(values.size() / 2)) / std::log(2);
}

//! The index of the value with the highest power.
inline int strongest_of(const gr_complex* values, int count)
{
    const auto weaker = [](gr_complex a, gr_complex b) { return power(a) < power(b); };
    return int(std::max_element(values, values + count, weaker) - values);
}

//! In cells. Each round leaves about a hundredth of the error.
constexpr std::array<double, 4> climb_steps{ 0.3, 0.3, 0.1, 0.05 };

/*!
 * Moves `at` at most one step, to the top of a parabola through three points within [low, high].
 *
 * Returns the parabola's curvature, which is positive at a maximum.
 */
template <typename Height>
double climb(const Height& height, double& at, double step, double low, double high)
{
    step = std::min(step, (high - low) / 2);
    at = std::min(std::max(at, low + step), high - step);
    // The outer points are clamped, since rounding may put them past a limit.
    const double before = height(std::max(at - step, low));
    const double after = height(std::min(at + step, high));
    const double bend = 2 * height(at) - before - after;
    const double uphill = after > before ? 1 : -1;
    const double move = bend > 0 ? std::clamp((after - before) / (2 * bend), -1.0, 1.0) : uphill;
    at = std::clamp(at + step * move, low, high);
    return bend / square(step);
}

} // namespace gr::afdm_isac::kernel
