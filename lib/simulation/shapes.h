// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simulation/random.h"
#include "simulation/route.h"
#include <functional>

namespace gr::afdm_isac::kernel::simulation {

constexpr int most_parts = 33; //!< a drone's hull, and four blades on each of eight rotors

//! One reflecting part of a body: a point, or a straight rod about it.
struct body_part {
    place offset;     //!< from the body's centre
    double share;     //!< of the body's power; a rod has it when it is broadside
    place half_rod{}; //!< from its middle to one end
};

//! The parts of a body, and how they move about its centre. docs/simulator.md has the models.
struct shape {
    int parts;
    double radius;      //!< m, within which they stay
    double typical_rcs; //!< m²
    route::pace pace;
    //! No part is faster than speed_factor times the body, plus own_speed in m/s.
    double speed_factor;
    double own_speed;
    std::function<void(body_part*, const pose&)> arrange;
};

//! `draws` sets where in its cycle the body starts.
shape shape_of(const any_body& kind, const random_stream& draws);

} // namespace gr::afdm_isac::kernel::simulation
