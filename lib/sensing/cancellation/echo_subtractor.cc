// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/echo_subtractor.h"
#include "dsp/phasors.h"
#include "dsp/simd.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr size_t usual_echoes = 256; // more than these allocate

// What a sweep's steps cost, in transforms of a block, as measured on the b210 profile.
constexpr double node_cost = 1.7, moment_cost = 0.9, echo_cost = 0.04, blend_cost = 0.06;

// An error that repeats from block to block shows as peaks if they fall within the search. Its
// power then counts as if a whole peak were to stay under one floor, not 2 % of it everywhere.
constexpr double peak_over_floor_share = 0.02;

// An echo's replica lacks half as much of its gain as it has error in power, and the gain is then
// overestimated by that. This keeps it under 0.02 dB, however weak the echo is.
constexpr double most_relative_error = 0.004;

// Of each of those errors, blending between moments may add this share.
constexpr double moments_share = 0.05;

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

//! Writes the times of `count` such nodes within `length` samples.
void place_nodes(double* times, int count, int length)
{
    for (int node = 0; node < count; node++) {
        times[node] = (length * (gauss_node(count, node) + 1) - 1) / 2;
    }
}

//! The polynomial that is 1 at one of the nodes and 0 at the others.
float lagrange(const double* nodes, int count, int node, double time)
{
    double weight = 1;
    for (int other = 0; other < count; other++) {
        weight *= other == node ? 1 : (time - nodes[other]) / (nodes[node] - nodes[other]);
    }
    return float(weight);
}

//! to = from - replica · blend · turn
void subtract_blended(gr_complex* to,
                      const gr_complex* from,
                      const gr_complex* replica,
                      const gr_complex* blend,
                      gr_complex turn,
                      int n)
{
    const float re = turn.real(), im = turn.imag();
    simd::for_values(n, [=](auto p, ptrdiff_t i) {
        const auto x = p.product(p.load(replica + i), p.load(blend + i));
        p.store(to + i, p.load(from + i) - x * re - p.swapped(x) * p.repeated(-im, im));
    });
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
      d_scratch(team.size(), { samples(d_grid.fft_len), samples(d_grid.fft_len), {}, {} })
{
    d_order.reserve(usual_echoes);
    d_turns.reserve(usual_echoes * (most_nodes + 1));
    for (scratch& work : d_scratch) {
        work.phases.reserve(usual_echoes);
        work.spectra.reserve(size_t(most_nodes) * d_grid.fft_len); // mapped only when reached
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
    sweep part{ first, end, doppler, 1, run_len, 1, 0, node_cost };
    const auto is_steady = [&](size_t index) {
        const echo& e = d_echoes[index];
        return e.doppler == doppler && e.order == 0 && e.walk == 0;
    };
    if (std::all_of(d_order.data() + first, d_order.data() + end, is_steady)) {
        return part;
    }
    while (((part.error = blending_error(part, part.nodes, 1)) > tolerance ||
            worst_error(part, part.nodes, 1) > most_relative_error) &&
           part.nodes < most_nodes) {
        part.nodes++;
    }
    share_moments(part, tolerance);
    return part;
}

// Lets a run of blocks share its moments, if that is exact enough and costs less.
void echo_subtractor::share_moments(sweep& part, double tolerance) const
{
    const double each = moment_cost + echo_cost * double(part.end - part.first);
    part.blocks = 1;
    part.moments = part.nodes;
    part.cost = part.nodes * (node_cost + each);
    for (int moments = 2; moments <= most_nodes; moments++) {
        const double cost =
            part.nodes * (node_cost + moments * blend_cost) + moments * each / run_len;
        if (cost < part.cost &&
            blending_error(part, moments, run_len) <= moments_share * tolerance &&
            worst_error(part, moments, run_len) <= moments_share * most_relative_error) {
            part.blocks = run_len;
            part.moments = moments;
            part.cost = cost;
        }
    }
}

// Of a blend of `points` over some blocks. The first term that it leaves out of exp(jφx), for x
// from -1 to 1, has the RMS value φ^n / (2n - 1)!! / sqrt(2n + 1).
double
echo_subtractor::relative_error(const echo& e, const sweep& part, int points, int blocks) const
{
    // A walk is a shift in proportion to the frequency, whose RMS value is at most 0.29.
    const double length = double(blocks) * d_grid.block_len;
    const double shift = std::abs(e.doppler - part.doppler) + 0.29 * std::abs(e.walk);
    const double angle = length * (pi * shift + 2 * e.order / d_reference.psf.filled().length);
    double error = 1;
    for (int k = 1; k <= points; k++) {
        error *= angle / (2 * k - 1);
    }
    return square(error) / (2 * points + 1);
}

double echo_subtractor::worst_error(const sweep& part, int points, int blocks) const
{
    double worst = 0;
    for (size_t place = part.first; place < part.end; place++) {
        worst = std::max(worst, relative_error(echo_at(place), part, points, blocks));
    }
    return worst;
}

double echo_subtractor::blending_error(const sweep& part, int points, int blocks) const
{
    const point_spread& psf = d_reference.psf;
    const bool shows_peaks = 2 * d_search.max_doppler * d_grid.block_len * blocks > 1;
    double sum = 0;
    for (size_t place = part.first; place < part.end; place++) {
        const echo& e = echo_at(place);
        sum += energy(e.taps.data(), e.count) * relative_error(e, part, points, blocks);
    }
    return sum * (shows_peaks ? peak_over_floor_share : psf.cell() / psf.filled().length);
}

void echo_subtractor::tabulate(const sweep& part)
{
    const int length = d_grid.block_len;
    std::array<double, most_nodes> nodes{};
    place_nodes(nodes.data(), part.nodes, length);
    place_nodes(d_moments.data(), part.moments, part.blocks * length);
    fill_phasors(d_blend.data(), 1, part.doppler, length);
    for (int node = part.nodes - 1; node >= 0; node--) {
        for (int t = 0; t < length; t++) {
            d_blend[node * length + t] = d_blend[t] * lagrange(nodes.data(), part.nodes, node, t);
        }
    }
    for (int index = 0; index < part.blocks * part.nodes; index++) {
        const int block = index / part.nodes;
        const double time = block * length + nodes[index % part.nodes];
        for (int moment = 0; moment < part.moments; moment++) {
            d_weights[index * part.moments + moment] =
                lagrange(d_moments.data(), part.moments, moment, time);
        }
    }
    d_turns.clear();
    for (size_t place = part.first; place < part.end; place++) {
        const double doppler = echo_at(place).doppler;
        for (int moment = 0; moment < part.moments; moment++) {
            d_turns.push_back(phasor((doppler - part.doppler) * d_moments[moment]) /
                              double(d_grid.fft_len));
        }
        d_turns.push_back(phasor(doppler * length * part.blocks));
    }
}

void echo_subtractor::run(gr_complex* to, const gr_complex* from, const sweep& part)
{
    tabulate(part);
    d_team.for_each((d_grid.blocks + run_len - 1) / run_len, [&](int index, int member) {
        scratch& work = d_scratch[member];
        const int first = index * run_len;
        work.spectra.resize(std::max(work.spectra.size(), size_t(part.moments) * d_grid.fft_len));
        work.phases.clear();
        for (size_t place = part.first; place < part.end; place++) {
            work.phases.push_back(phasor(echo_at(place).doppler * time_of(first)));
        }
        for (int block = first; block < std::min(first + run_len, d_grid.blocks); block++) {
            if (block % part.blocks == 0) {
                transform_taps(work, part, block);
            }
            const ptrdiff_t start = ptrdiff_t(block) * d_grid.block_len;
            subtract_block(to + start, from + start, part, block, member);
        }
    });
}

void echo_subtractor::subtract_block(
    gr_complex* to, const gr_complex* from, const sweep& part, int block, int member)
{
    scratch& work = d_scratch[member];
    sent_frame& sent = d_reference.sent;
    const int n = d_grid.fft_len, nth = block % part.blocks;
    // The spectra have the sweep's own phase of their first block.
    const auto turn = gr_complex(phasor(part.doppler * d_grid.block_len * nth));
    for (int node = 0; node < part.nodes; node++) {
        const gr_complex* taps = work.spectra.data() + ptrdiff_t(node) * n;
        if (part.blocks > 1 && part.moments > 1) {
            const float* weights = &d_weights[(nth * part.nodes + node) * part.moments];
            filter(work.spectrum.data(), work.spectra.data(), n, weights, part.moments, n);
            taps = work.spectrum.data();
        }
        const gr_complex* soon = node == 0 ? nullptr : (node == 1 ? from : to) + d_grid.block_len;
        subtract_blended(to,
                         node == 0 ? from : to,
                         sent.filter_block(block, member, taps, nullptr, soon),
                         d_blend.data() + ptrdiff_t(node) * d_grid.block_len,
                         turn,
                         sent.block_size(block));
    }
}

// At each moment of the blocks that start with this one. The phases then move on to the next.
void echo_subtractor::transform_taps(scratch& work, const sweep& part, int block) const
{
    const size_t stride = part.moments + 1;
    for (int moment = 0; moment < part.moments; moment++) {
        std::fill_n(parts(work.taps.data()), 2 * d_grid.lags, 0.0F);
        const double time = time_of(block) + d_moments[moment];
        for (size_t i = 0; i < work.phases.size(); i++) {
            const gr_complexd weight = work.phases[i] * d_turns[i * stride + moment];
            d_taps.add(work.taps.data(), d_order[part.first + i], time, gr_complex(weight));
        }
        d_reference.sent.transform().forward(
            work.spectra.data() + ptrdiff_t(moment) * d_grid.fft_len, work.taps.data());
    }
    for (size_t i = 0; i < work.phases.size(); i++) {
        work.phases[i] *= d_turns[i * stride + part.moments];
    }
}

double echo_subtractor::time_of(int block) const
{
    return double(block) * d_grid.block_len - (d_grid.width - 1) / 2.0 -
           d_reference.psf.filled().offset;
}

} // namespace gr::afdm_isac::kernel
