// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/shapes.h"

namespace gr::afdm_isac::kernel::simulation {

namespace {

double sine_of(double turns) { return phasor(turns).imag(); }

//! How far a foot is ahead of the hip, in strides, `cycle` strides after it left the ground.
double foot_lead(double cycle)
{
    constexpr double swing = 0.6; // the share of a stride in which it moves, as a raised cosine
    const double phase = cycle - std::floor(cycle), swung = std::min(phase / swing, 1.0);
    return swung - sine_of(swung) / (2 * pi) - phase - (1 - swing) / 2;
}

shape shape_for(const walker& person, const random_stream& draws)
{
    require(person.speed > 0 && person.height > 0, "a walker's speed and height must be above 0");
    struct joint {
        double reach; // its share of the swing of the limb's end
        double share;
    };
    static constexpr std::array<joint, 3> leg{ { { 0.3, 0.06 }, { 0.7, 0.04 }, { 1, 0.03 } } };
    static constexpr std::array<joint, 3> arm{ { { 0.3, 0.04 }, { 0.7, 0.025 }, { 1, 0.015 } } };
    // m for two steps: it grows with the root of the speed and of the leg's length.
    const double stride = 1.346 * std::sqrt(person.speed * 0.53 * person.height);
    const auto arrange = [stride, first = draws.uniform(-1).first](body_part* out,
                                                                   const pose& now) {
        const double cycle = now.distance / stride + first;
        *out++ = { now.heading * (0.012 * stride * sine_of(2 * cycle)), 0.58 };
        for (const int side : { -1, 1 }) {
            const double own = cycle + (side + 1) / 4.0;
            const double foot = stride * foot_lead(own), hand = -0.14 * stride * sine_of(own - 0.3);
            for (const joint& each : leg) {
                *out++ = { now.heading * place(each.reach * foot, 0.1 * side), each.share };
            }
            for (const joint& each : arm) {
                *out++ = { now.heading * place(each.reach * hand, 0.22 * side), each.share };
            }
        }
    };
    return { 13, std::hypot(0.27 * stride, 0.22), 1, { 1 }, 3.5, 0, arrange };
}

shape shape_for(const drone& craft, const random_stream& draws)
{
    require(craft.rotors >= 1 && craft.rotors <= 8 && craft.blades >= 1 && craft.blades <= 4,
            "a drone has 1 to 8 rotors with 1 to 4 blades each");
    require(craft.blade_length > 0 && craft.rotor_rate >= 0,
            "blade_length must be above zero, and rotor_rate cannot be negative");
    constexpr double rate_step = 0.03; // between neighbours, which never turn quite alike
    const double arm =
        craft.rotors > 1 ? 1.1 * craft.blade_length / std::sin(pi / craft.rotors) : 0;
    std::vector<place> hubs(craft.rotors);
    for (int i = 0; i < craft.rotors; i++) {
        hubs[i] = arm * phasor((i + 0.5) / craft.rotors);
    }
    const auto arrange = [craft, draws, hubs, to_next = phasor(1.0 / craft.blades)](
                             body_part* out, const pose& now) {
        *out++ = { 0, 1 };
        for (int i = 0; i < craft.rotors; i++) {
            const double rate = craft.rotor_rate * (1 + rate_step * (i - (craft.rotors - 1) / 2.0));
            const double turns =
                (i % 2 == 0 ? rate : -rate) * now.time + draws.uniform(-1 - i).first;
            place half_blade = craft.blade_length / 2 * phasor(turns);
            for (int blade = 0; blade < craft.blades; blade++, half_blade *= to_next) {
                *out++ = { hubs[i] + half_blade, 0.05, half_blade };
            }
        }
    };
    const double fastest_rate = craft.rotor_rate * (1 + rate_step * (craft.rotors - 1) / 2);
    const double tip_speed = 2 * pi * craft.blade_length * fastest_rate;
    const int parts = 1 + craft.rotors * craft.blades;
    return { parts, arm + craft.blade_length / 2, 0.02, { 4 }, 1, tip_speed, arrange };
}

shape shape_for(const breathing_person& person, const random_stream& draws)
{
    const auto arrange = [person, first = draws.uniform(-1)](body_part* out, const pose& now) {
        const double breath = sine_of(person.breathing_rate * now.time + first.first);
        const double beat = sine_of(person.heart_rate * now.time + first.second);
        const double swell = (person.breathing_depth * breath + person.heart_depth * beat) / 2;
        out[0] = { -swell * phasor(std::arg(now.at) / (2 * pi)), 0.8 };
        out[1] = { 0, 0.2 };
    };
    const double radius = (std::abs(person.breathing_depth) + std::abs(person.heart_depth)) / 2;
    const double rate = std::max(std::abs(person.breathing_rate), std::abs(person.heart_rate));
    return { 2, radius, 1, { 1 }, 1, 2 * pi * rate * radius, arrange };
}

shape shape_for(const car& vehicle, const random_stream& draws)
{
    require(vehicle.length > 0, "a car's length must be above zero");
    constexpr double wheel_radius = 0.32, half_track = 0.8; // m
    const auto arrange = [length = vehicle.length, draws](body_part* out, const pose& now) {
        *out++ = { now.heading * (length / 2), 0.2 };
        *out++ = { 0, 0.56 };
        *out++ = { now.heading * (-length / 2), 0.2 };
        for (int wheel = 0; wheel < 4; wheel++) {
            const double turns =
                now.distance / (2 * pi * wheel_radius) + draws.uniform(-1 - wheel).first;
            const double along = (wheel < 2 ? 0.3 : -0.3) * length + wheel_radius * sine_of(turns);
            *out++ = { now.heading * place(along, wheel % 2 == 0 ? half_track : -half_track),
                       0.01 };
        }
    };
    const double radius =
        std::max(vehicle.length / 2, std::hypot(0.3 * vehicle.length + wheel_radius, half_track));
    return { 7, radius, 10, { 10, vehicle.acceleration, vehicle.top_speed }, 2, 0, arrange };
}

} // namespace

shape shape_of(const any_body& kind, const random_stream& draws)
{
    return std::visit([&](const auto& each) { return shape_for(each, draws); }, kind);
}

} // namespace gr::afdm_isac::kernel::simulation
