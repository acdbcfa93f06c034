// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include <optional>

namespace gr::afdm_isac::kernel {

inline double amplitude_of(double level_db) { return std::pow(10, level_db / 20); }

//! An absent level is silence.
inline double amplitude_of(const std::optional<double>& level_db)
{
    return level_db ? amplitude_of(*level_db) : 0;
}

inline double level_of(double amplitude) { return 20 * std::log10(amplitude); }

inline double radians(double degrees) { return degrees * pi / 180; }

} // namespace gr::afdm_isac::kernel
