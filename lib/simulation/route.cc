// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/route.h"
#include <algorithm>

namespace gr::afdm_isac::kernel::simulation {

route::route(const body& mover, const pace& how) : d_mover(mover), d_pace(how)
{
    require(!mover.path.empty(), "a body's path needs at least one point");
    require(mover.speed >= 0 && how.top_speed >= 0, "a body's speed cannot be negative");
    const size_t points = mover.path.size();
    for (size_t i = 0; i < (mover.repeat ? points : points - 1); i++) {
        const auto &first = mover.path[i], &second = mover.path[(i + 1) % points];
        const place from(first[0], first[1]), step = place(second[0], second[1]) - from;
        if (const double length = length_of(step); length > 0) {
            d_legs.push_back({ from, step / length, d_length, length });
            d_length += length;
        }
    }
}

double route::fastest() const
{
    return d_pace.acceleration > 0 ? std::max(d_mover.speed, d_pace.top_speed) : d_mover.speed;
}

bool route::operator==(const route& other) const
{
    return d_mover.path == other.d_mover.path && d_mover.speed == other.d_mover.speed &&
           d_mover.repeat == other.d_mover.repeat && fastest() == other.fastest() &&
           d_pace.acceleration == other.d_pace.acceleration;
}

pose route::at(double time) const
{
    if (d_legs.empty()) {
        return { { d_mover.path[0][0], d_mover.path[0][1] }, 1, 0, 0, time };
    }
    const double change = d_pace.acceleration, last_speed = change < 0 ? 0 : fastest();
    const double changing = change == 0 ? 0 : std::min(time, (last_speed - d_mover.speed) / change);
    const double speed = d_mover.speed + change * changing;
    const double distance = speed * time - change * square(changing) / 2;

    const double laps = d_mover.repeat ? std::max(0.0, std::floor(distance / d_length)) : 0;
    const double along = distance - laps * d_length;
    const auto next = std::partition_point(
        d_legs.begin() + 1, d_legs.end(), [&](const leg& each) { return each.start <= along; });
    const leg& on = *(next - 1);
    const double past = along - on.start;
    pose now{ on.from + on.direction * past, on.direction, distance, speed, time };
    if (const bool is_first = &on == d_legs.data(); !is_first || laps > 0) {
        round_corner(now, on, is_first ? d_legs.back() : *(next - 2), past, -1);
    }
    if (const bool is_last = next == d_legs.end(); !is_last || d_mover.repeat) {
        round_corner(now, on, is_last ? d_legs.front() : *next, on.length - past, 1);
    }
    return now;
}

// The heading changes evenly from one leg's to the next's, which makes the corner a parabola.
void route::round_corner(pose& now, const leg& on, const leg& other, double away, int side) const
{
    const double width = std::min({ d_pace.turn_length, on.length, other.length });
    if (const double inside = width / 2 - away; inside > 0) {
        const place bend = (other.direction - on.direction) / width;
        now.at += bend * (side * square(inside) / 2);
        now.heading += bend * inside;
    }
}

} // namespace gr::afdm_isac::kernel::simulation
