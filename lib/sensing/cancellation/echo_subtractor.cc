// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/echo_subtractor.h"
#include "dsp/phasors.h"
#include "dsp/vector_ops.h"
#include <volk/volk.h>

namespace gr::afdm_isac::kernel {

namespace {

constexpr size_t usual_echoes = 256; // more than these allocate

// What a sweep's steps cost, in transforms of a block, as measured on the b210 profile.
constexpr double steady_cost = 1.8, node_cost = 2.6, echo_cost = 0.04;

// An error that repeats from block to block shows as peaks if they fall within the search. Its
// power then counts as if a whole peak were to stay under one floor, not 2 % of it everywhere.
constexpr double peak_over_floor_share = 0.02;

// An echo's replica lacks half as much of its gain as it has error in power, and the gain is then
// overestimated by that. This keeps it under 0.02 dB, however weak the echo is.
constexpr double most_relative_error = 0.004;

//! A root of the Legendre polynomial of this degree, by Newton's method.
double gauss_node(int degree, int index)
{
    double x = -std::cos(pi * (index + 0.75) / (degree + 0.5));
    for (int round = 0; round < 5; round++) {
        double value = x, before = 1;
        for (int k = 2; k <= degree; k++) {
            before = std::exchange(value, ((2 * k - 1) * x * value - (k - 1) * before) / k);
        }
        x -= value * (x * x - 1) / (degree * (x * value - before));
    }
    return x;
}

} // namespace

echo_subtractor::echo_subtractor(const search& asked,
                                 reference_signal& reference,
                                 thread_team& team)
    : d_search(asked),
      d_grid(asked.layout),
      d_reference(reference),
      d_team(team),
      d_taps(reference.psf),
      d_blend(size_t(most_nodes) * d_grid.block_len),
      d_scratch(team.size(), { samples(d_grid.fft_len), samples(d_grid.fft_len), {} })
{
    d_order.reserve(usual_echoes);
    d_turns.reserve(usual_echoes * (most_nodes + 1));
    for (scratch& work : d_scratch) {
        work.phases.reserve(usual_echoes);
    }
}

double echo_subtractor::subtract(gr_complex* to,
                                 const gr_complex* from,
                                 span<const echo> echoes,
                                 double tolerance)
{
    d_taps.load(echoes);
    d_echoes = echoes;
    d_order.clear();
    for (size_t index = 0; index < echoes.size(); index++) {
        if (echoes[index].count > 0) {
            d_order.push_back(index);
        }
    }
    std::sort(d_order.begin(), d_order.end(), [&](size_t a, size_t b) {
        return std::pair(echoes[a].doppler, a) < std::pair(echoes[b].doppler, b);
    });
    const size_t count = d_order.size();
    const auto by_itself = [&](size_t first) {
        const size_t end = end_of_shift(first);
        return plan(first, end, tolerance * double(end - first) / double(count));
    };
    double separate_cost = 0;
    for (size_t first = 0; first < count; first = end_of_shift(first)) {
        separate_cost += by_itself(first).cost;
    }

    double error = 0;
    for (size_t first = 0; first < count;) {
        sweep part = by_itself(first);
        if (first == 0) {
            const sweep all = plan(0, count, tolerance);
            part = all.cost < separate_cost && all.error <= tolerance ? all : part;
        }
        run(to, std::exchange(from, to), part);
        error += part.error;
        first = part.end;
    }
    if (to != from) {
        std::copy_n(from, d_grid.width, to);
    }
    return error;
}

size_t echo_subtractor::end_of_shift(size_t first) const
{
    size_t end = first + 1;
    while (end < d_order.size() && echo_at(end).doppler == echo_at(first).doppler) {
        end++;
    }
    return end;
}

echo_subtractor::sweep echo_subtractor::plan(size_t first, size_t end, double tolerance) const
{
    const double doppler = (echo_at(first).doppler + echo_at(end - 1).doppler) / 2;
    sweep part{ first, end, doppler, 1, 0, steady_cost, true };
    for (size_t place = first; place < end; place++) {
        const echo& e = echo_at(place);
        part.is_steady = part.is_steady && e.doppler == doppler && e.order == 0 && e.walk == 0;
    }
    if (!part.is_steady) {
        const auto is_too_rough = [&](size_t index) {
            return relative_error(d_echoes[index], part) > most_relative_error;
        };
        while (((part.error = blending_error(part)) > tolerance ||
                std::any_of(d_order.data() + first, d_order.data() + end, is_too_rough)) &&
               part.nodes < most_nodes) {
            part.nodes++;
        }
        part.cost = part.nodes * (node_cost + echo_cost * double(end - first));
    }
    return part;
}

// The first term that the blend leaves out of exp(jφx), for x from -1 to 1, has the RMS value
// φ^n / (2n - 1)!! / sqrt(2n + 1).
double echo_subtractor::relative_error(const echo& e, const sweep& part) const
{
    // A walk is a shift in proportion to the frequency, whose RMS value is at most 0.29.
    const double share = d_grid.block_len / d_reference.psf.filled().length;
    const double shift = std::abs(e.doppler - part.doppler) + 0.29 * std::abs(e.walk);
    const double angle = pi * shift * d_grid.block_len + 2 * e.order * share;
    double error = 1;
    for (int k = 1; k <= part.nodes; k++) {
        error *= angle / (2 * k - 1);
    }
    return square(error) / (2 * part.nodes + 1);
}

double echo_subtractor::blending_error(const sweep& part) const
{
    const point_spread& psf = d_reference.psf;
    const bool shows_peaks = 2 * d_search.max_doppler * d_grid.block_len > 1;
    double sum = 0;
    for (size_t place = part.first; place < part.end; place++) {
        const echo& e = echo_at(place);
        sum += energy(e.taps.data(), e.count) * relative_error(e, part);
    }
    return sum * (shows_peaks ? peak_over_floor_share : psf.cell() / psf.filled().length);
}

void echo_subtractor::tabulate(const sweep& part)
{
    const int length = d_grid.block_len;
    for (int node = 0; node < part.nodes; node++) {
        d_nodes[node] = (length * (gauss_node(part.nodes, node) + 1) - 1) / 2;
    }
    fill_phasors(d_blend.data(), 1, part.doppler, length);
    for (int node = part.nodes - 1; node >= 0; node--) {
        for (int t = 0; t < length; t++) {
            double weight = 1;
            for (int other = 0; other < part.nodes; other++) {
                weight *=
                    other == node ? 1 : (t - d_nodes[other]) / (d_nodes[node] - d_nodes[other]);
            }
            d_blend[node * length + t] = d_blend[t] * float(weight);
        }
    }
    d_turns.clear();
    for (size_t place = part.first; place < part.end; place++) {
        const double doppler = echo_at(place).doppler;
        for (int node = 0; node < part.nodes; node++) {
            d_turns.push_back(phasor((doppler - part.doppler) * d_nodes[node]) /
                              double(d_grid.fft_len));
        }
        d_turns.push_back(phasor(doppler * length));
    }
}

void echo_subtractor::run(gr_complex* to, const gr_complex* from, const sweep& part)
{
    tabulate(part);
    d_team.for_each((d_grid.blocks + run_len - 1) / run_len, [&](int index, int member) {
        scratch& work = d_scratch[member];
        const int first = index * run_len;
        work.phases.clear();
        for (size_t place = part.first; place < part.end; place++) {
            work.phases.push_back(phasor(echo_at(place).doppler * time_of(first)));
        }
        for (int block = first; block < std::min(first + run_len, d_grid.blocks); block++) {
            const ptrdiff_t start = ptrdiff_t(block) * d_grid.block_len;
            if (to != from) {
                std::copy_n(from + start, d_reference.sent.block_size(block), to + start);
            }
            subtract_block(to + start, part, block, member);
            for (size_t i = 0; i < work.phases.size(); i++) {
                work.phases[i] *= d_turns[i * (part.nodes + 1) + part.nodes];
            }
        }
    });
}

void echo_subtractor::subtract_block(gr_complex* values, const sweep& part, int block, int member)
{
    scratch& work = d_scratch[member];
    sent_frame& sent = d_reference.sent;
    const int count = sent.block_size(block);
    for (int node = 0; node < part.nodes; node++) {
        if (!part.is_steady || block % run_len == 0) {
            transform_taps(work, part, node, time_of(block) + d_nodes[node]);
        }
        gr_complex* replica = sent.filter_block(block, member, work.spectrum.data(), nullptr);
        const gr_complex* blend = d_blend.data() + ptrdiff_t(node) * d_grid.block_len;
        if (part.is_steady) { // the spectrum has the phase of the run's first block
            const double turns = part.doppler * d_grid.block_len * (block % run_len);
            volk_32fc_x2_multiply_32fc_u(replica, replica, blend, count);
            add_scaled(values, replica, gr_complex(-phasor(turns)), count);
        } else {
            add_product(values, replica, blend, -1, count);
        }
    }
}

void echo_subtractor::transform_taps(scratch& work, const sweep& part, int node, double time) const
{
    std::fill_n(work.taps.begin(), d_grid.lags, 0);
    for (size_t i = 0; i < work.phases.size(); i++) {
        const gr_complexd weight = work.phases[i] * d_turns[i * (part.nodes + 1) + node];
        d_taps.add(work.taps.data(), d_order[part.first + i], time, gr_complex(weight));
    }
    d_reference.sent.transform().forward(work.spectrum.data(), work.taps.data());
}

double echo_subtractor::time_of(int block) const
{
    return double(block) * d_grid.block_len - (d_grid.width - 1) / 2.0 -
           d_reference.psf.filled().offset;
}

} // namespace gr::afdm_isac::kernel
