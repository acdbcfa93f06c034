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

gr_complexd slow_track::at(double time) const
{
    const auto after = std::partition_point(
        d_knots.begin(), d_knots.end(), [=](const knot& each) { return each.time <= time; });
    if (after == d_knots.begin() || after == d_knots.end()) {
        return d_knots.empty() ? 0 : (after == d_knots.end() ? d_knots.back() : *after).value;
    }
    const knot& before = after[-1];
    return before.value +
           (after->value - before.value) * ((time - before.time) / (after->time - before.time));
}

slow_track::ramp slow_track::over(int first, int count) const
{
    const gr_complexd start = at(first);
    return { gr_complex(start),
             gr_complex((at(first + count) - start) / double(std::max(count, 1))) };
}

VECTORISED
void subtract_ramped(gr_complex* values, const gr_complex* signal, slow_track::ramp weight, int n)
{
    float* out = parts(values);
    const float* in = parts(signal);
#pragma omp simd
    for (int t = 0; t < n; t++) {
        const float re = weight.start.real() + weight.slope.real() * float(t);
        const float im = weight.start.imag() + weight.slope.imag() * float(t);
        const float a = in[2 * ptrdiff_t(t)], b = in[2 * ptrdiff_t(t) + 1];
        out[2 * ptrdiff_t(t)] -= re * a - im * b;
        out[2 * ptrdiff_t(t) + 1] -= re * b + im * a;
    }
}

} // namespace gr::afdm_isac::kernel
