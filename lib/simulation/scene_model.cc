// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/scene_model.h"
#include "simulation/levels.h"
#include "simulation/loops.h"
#include <algorithm>

namespace gr::afdm_isac::kernel::simulation {

namespace {

constexpr double room_to_recede = 1 << 16; // samples

sample_clock::remote clock_of(const remote_transmitter& other, uint64_t seed, const site& where)
{
    const stream_setup& setup = where.setup();
    const double ppm = other.clock_ppm.value_or(other.carrier_ppm);
    require(std::abs(ppm) <= 100, "clock_ppm and carrier_ppm must be from -100 to 100");
    require(other.start.value_or(0) >= 0 && other.start.value_or(0) <= 10,
            "the transmitter's start must be from 0 to 10 s");
    const double drawn = random_stream(seed, drawn_for::start).uniform(0).first;
    const double start =
        other.start ? *other.start * setup.sample_rate : drawn * double(setup.dwell);
    return { 1 + ppm * 1e-6,
             std::max(0.0, start - setup.start_time * setup.sample_rate),
             where.delay_of(where.baseline()) };
}

} // namespace

scene_model::scene_model(const scene& air, const stream_setup& setup)
    : d_site(air, setup),
      d_transmitter(air, d_site),
      d_points(point_echoes(air, d_site)),
      d_targets(air.targets.size()),
      d_interference(air, d_site),
      d_receiver(air, d_site)
{
    if (air.transmitter) {
        d_clock = clock_of(*air.transmitter, air.seed, d_site);
    }
    if (const auto passband = air.hardware.passband) {
        require(*passband > 0 && *passband <= 1, "passband must be above 0 and at most 1");
        d_filter = sinc_kernel(half_len, *passband, kaiser_beta).taps(0);
    }
    for (const any_body& kind : air.bodies) {
        d_bodies.emplace_back(kind, air, d_site, d_bodies.size());
    }
    d_first_power = total_power(air);
}

double scene_model::total_power(const scene& air) const
{
    double total = (air.snr_db ? square(amplitude_of(-*air.snr_db)) : 0) +
                   square(amplitude_of(air.hardware.dc_db)) +
                   square(amplitude_of(air.hardware.dc_drift_db));
    for (const point_echo& echo : d_points) {
        total += echo.first_power(d_site);
    }
    for (const body_echo& echo : d_bodies) {
        total += echo.first_power(d_site);
    }
    for (const interfering_tone& tone : air.tones) {
        total += square(amplitude_of(tone.power_db));
    }
    for (const interfering_bursts& bursts : air.bursts) {
        total += square(amplitude_of(bursts.power_db));
    }
    return total;
}

double scene_model::longest_delay() const
{
    double longest = 0;
    for (const point_echo& echo : d_points) {
        longest = std::max(longest, echo.first_delay());
    }
    for (const body_echo& echo : d_bodies) {
        longest = std::max(longest, echo.longest_delay());
    }
    return longest + room_to_recede;
}

void scene_model::continue_from(const scene_model& old, int64_t time)
{
    d_transmitter.continue_from(old.d_transmitter);
    d_receiver.continue_from(old.d_receiver);
    for (size_t i = 0; i < d_points.size(); i++) {
        const size_t was = i < d_targets ? i : i - d_targets + old.d_targets;
        const bool existed = was < (i < d_targets ? old.d_targets : old.d_points.size());
        d_points[i].continue_from(existed ? &old.d_points[was] : nullptr, time);
    }
    for (size_t i = 0; i < d_bodies.size(); i++) {
        d_bodies[i].continue_from(i < old.d_bodies.size() ? &old.d_bodies[i] : nullptr, time);
    }
}

void scene_model::transmit(gr_complex* filtered, gr_complex* values, int64_t time)
{
    d_transmitter.apply(values, time);
    if (d_filter) {
        filter_segment(filtered, values - half_len + d_filter->first, d_filter->values.data());
    } else {
        std::copy_n(values - half_len, segment_len, filtered);
    }
}

void scene_model::receive(segment& out, const delay_line& sent)
{
    std::fill(out.values.begin(), out.values.end(), 0);
    for (point_echo& echo : d_points) {
        echo.add_to(out, sent, d_site);
    }
    for (body_echo& echo : d_bodies) {
        echo.add_to(out, sent, d_site);
    }
    d_interference.add_to(out);
    d_receiver.apply(out);
}

} // namespace gr::afdm_isac::kernel::simulation
