// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/slow_track.h"

namespace gr::afdm_isac::kernel {

slow_track::slow_track(const decomposition& frame)
    : correlation(frame.chunks()),
      energies(frame.chunks()),
      d_chunks_per_knot(std::max(1, nearest(std::sqrt(frame.width()) / frame.mean_chunk_len())))
{
    d_knots.reserve(frame.chunks());
}

void slow_track::fit(const decomposition& frame, gr_complexd residual_sums::*which)
{
    for (int chunk = 0; chunk < frame.chunks(); chunk++) {
        correlation[chunk] = frame.sums[chunk].*which;
        energies[chunk] = frame.sums[chunk].clutter;
    }
    fit(frame);
}

void slow_track::fit(const decomposition& frame)
{
    d_knots.clear();
    for (int first = 0; first < frame.chunks(); first += d_chunks_per_knot) {
        knot sum{};
        for (int chunk = first; chunk < std::min(first + d_chunks_per_knot, frame.chunks());
             chunk++) {
            if (frame.blanked[chunk] == 0) {
                const double centre = frame.chunk_start(chunk) + (frame.chunk_len(chunk) - 1) / 2.0;
                sum.time += energies[chunk] * centre;
                sum.value += correlation[chunk];
                sum.weight += energies[chunk];
            }
        }
        if (sum.weight >= thresholds::least_knot_samples) {
            d_knots.push_back({ sum.time / sum.weight, sum.value / sum.weight, sum.weight });
        }
    }
}

double slow_track::share(const decomposition& frame, double samples_per_cell) const
{
    double explained = 0;
    for (const knot& each : d_knots) {
        explained += each.weight * power(each.value);
    }
    // Noise gives each knot an exponential share.
    const auto count = double(d_knots.size());
    const double by_chance = (count + thresholds::chance_sigmas * std::sqrt(count)) *
                             samples_per_cell * frame.residual_power();
    return std::max(0.0, explained - by_chance) / frame.total.residual;
}

void slow_track::read_edges(samples& out, const decomposition& frame) const
{
    out.assign(frame.chunks() + 1, d_knots.empty() ? 0 : gr_complex(d_knots.back().value));
    int edge = 0;
    for (size_t index = 0; index < d_knots.size(); index++) {
        const knot &after = d_knots[index], &before = d_knots[index > 0 ? index - 1 : 0];
        const gr_complexd slope =
            index > 0 ? (after.value - before.value) / (after.time - before.time) : 0;
        for (; frame.chunk_start(edge) < after.time; edge++) {
            out[edge] = before.value + slope * (frame.chunk_start(edge) - before.time);
        }
    }
}

} // namespace gr::afdm_isac::kernel
