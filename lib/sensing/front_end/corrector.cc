// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/corrector.h"
#include "dsp/phasors.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr int tile_lanes = phase_tracker::lanes;

//! A weight that runs straight over a chunk.
struct ramp {
    ramp(const samples& edges, int chunk, int count)
        : start(edges[chunk]), slope((edges[chunk + 1] - start) / float(count))
    {
    }

    gr_complex at(float t) const { return start + slope * t; }

    gr_complex start, slope;
};

//! One chunk's samples, and all that is applied to them.
struct chunk_job {
    const gr_complex* replica;
    gr_complex dc;
    ramp turn, followed, whole;
    float per_power; // of the replica
    int count;
};

//! Turns the samples, and writes the residual and the phase tracker's input.
VECTORISED void subtract_chunk(
    gr_complex* received, gr_complex* residual, float* errors, float* weights, const chunk_job job)
{
    float *r = parts(received), *e = parts(residual);
    const float* m = parts(job.replica);
#pragma omp simd
    for (int t = 0; t < job.count; t++) {
        const auto time = float(t);
        const float turn_re = job.turn.start.real() + job.turn.slope.real() * time;
        const float turn_im = job.turn.start.imag() + job.turn.slope.imag() * time;
        const float gain_re = job.followed.start.real() + job.followed.slope.real() * time;
        const float gain_im = job.followed.start.imag() + job.followed.slope.imag() * time;
        const float a = r[2 * t] * turn_re - r[2 * t + 1] * turn_im,
                    b = r[2 * t] * turn_im + r[2 * t + 1] * turn_re;
        const float c = m[2 * t], d = m[2 * t + 1], x = a - job.dc.real(), y = b - job.dc.imag();
        r[2 * t] = a;
        r[2 * t + 1] = b;
        e[2 * t] = x - (c * gain_re - d * gain_im);
        e[2 * t + 1] = y - (c * gain_im + d * gain_re);
        weights[t] = (c * c + d * d) * job.per_power;
        errors[t] = (y * c - x * d) * job.per_power -
                    weights[t] * (job.whole.start.imag() + job.whole.slope.imag() * time);
    }
}

//! residual = (residual + (received - dc)·(exp(-j·phase) - 1))·scale, exact to -75 dB at 10°.
VECTORISED void turn_chunk(gr_complex* residual,
                           const gr_complex* received,
                           gr_complex dc,
                           const float* phases,
                           float scale,
                           int count)
{
    float* e = parts(residual);
    const float* r = parts(received);
#pragma omp simd
    for (int t = 0; t < count; t++) {
        const float re = phases[t] * phases[t] * -0.5F, im = phases[t] * (re * (-1 / 3.0F) - 1);
        const float x = r[2 * t] - dc.real(), y = r[2 * t + 1] - dc.imag();
        e[2 * t] = (e[2 * t] + x * re - y * im) * scale;
        e[2 * t + 1] = (e[2 * t + 1] + x * im + y * re) * scale;
    }
}

//! Adds up |e|², Re(e·m*)², Im(e·m*)² and |m|² at the replica's scale, for e = received·turn - dc -
//! whole·m.
VECTORISED std::array<float, 4>
try_chunk(const gr_complex* received, float* errors, float* weights, const chunk_job job)
{
    const float *r = parts(received), *m = parts(job.replica);
    float energy = 0, in_phase = 0, quadrature = 0, weight = 0;
#pragma omp simd reduction(+ : energy, in_phase, quadrature, weight)
    for (int t = 0; t < job.count; t++) {
        const auto time = float(t);
        const float turn_re = job.turn.start.real() + job.turn.slope.real() * time;
        const float turn_im = job.turn.start.imag() + job.turn.slope.imag() * time;
        const float gain_re = job.whole.start.real() + job.whole.slope.real() * time;
        const float gain_im = job.whole.start.imag() + job.whole.slope.imag() * time;
        const float c = m[2 * t], d = m[2 * t + 1];
        const float x = r[2 * t] * turn_re - r[2 * t + 1] * turn_im - job.dc.real() -
                        (c * gain_re - d * gain_im);
        const float y = r[2 * t] * turn_im + r[2 * t + 1] * turn_re - job.dc.imag() -
                        (c * gain_im + d * gain_re);
        weights[t] = (c * c + d * d) * job.per_power;
        errors[t] = (y * c - x * d) * job.per_power;
        energy += (x * x + y * y) * job.per_power;
        in_phase += square((x * c + y * d) * job.per_power);
        quadrature += square(errors[t]);
        weight += weights[t];
    }
    return { energy, in_phase, quadrature, weight };
}

float per_power_of(const decomposition& frame)
{
    const double power = frame.replica_power() / square(double(frame.scale));
    return power > 1e-30 ? float(1 / power) : 0;
}

//! Where a parabola through the lowest value and its neighbours has its vertex.
double lowest_rung(const std::array<double, phase_tracker::rungs>& values)
{
    const auto best = int(std::min_element(values.begin(), values.end()) - values.begin());
    if (best == 0 || best == phase_tracker::rungs - 1) {
        return best;
    }
    const double before = values[best - 1], after = values[best + 1];
    return best + (before - after) / (2 * (before + after - 2 * values[best]));
}

} // namespace

corrector::corrector(const reference_signal& reference, thread_team& team)
    : d_chunks(reference.chunks),
      d_team(team),
      d_per_segment(int(phase_tracker::segment_len / d_chunks.mean_len())),
      d_track(reference),
      d_turn(d_chunks.count() + 1),
      d_followed(d_turn),
      d_whole(d_turn),
      d_trackers(team.size())
{
}

// Returns the variance of the phase that is followed.
double corrector::set_gains(const gain_tracker& gain, double drift)
{
    const auto set = [&](samples& edges, const auto& at_knot) {
        for (int knot = 0; knot < d_track.knots(); knot++) {
            d_track.values[knot] =
                at_knot(knot, gr_complexd(0, -2 * pi * drift * d_track.time_of(knot)));
        }
        d_track.read_edges(edges);
    };
    double variance = 0;
    set(d_turn, [&](int, gr_complexd back) { return drift == 0 ? 1 : std::exp(back); });
    set(d_whole, [&](int knot, gr_complexd back) {
        return (1.0 + gain.measured().values[knot]) * (drift == 0 ? 1 : std::exp(back));
    });
    set(d_followed, [&](int knot, gr_complexd back) {
        if (!gain.is_steady() || gain.change() == 0) {
            return gr_complexd(1);
        }
        const gr_complexd logarithm = gain.logarithm().values[knot] + back;
        variance += square(logarithm.imag()) / d_track.knots();
        return std::exp(logarithm);
    });
    return variance;
}

// Calls visit(chunk, its first sample within the segment). Past the last segment there is none.
void corrector::for_chunks_of(int segment, callback<int, int> visit) const
{
    const int first = segment * d_per_segment;
    for (int chunk = first; chunk < std::min(first + d_per_segment, d_chunks.count()); chunk++) {
        visit(chunk, d_chunks.start(chunk) - d_chunks.start(first));
    }
}

corrector::trial corrector::load_trials(const decomposition& frame, int tile, int trials)
{
    phase_tracker& work = d_trackers[0];
    trial sums;
    for (int lane = 0; lane < tile_lanes; lane++) {
        work.errors[lane].fill(0);
        work.weights[lane].fill(0);
        const int64_t nth = tile * tile_lanes + lane;
        for_chunks_of(int(segments() * (2 * nth + 1) / (2 * trials)), [&](int chunk, int at) {
            const int first = d_chunks.start(chunk),
                      count = frame.reference.is_kept(chunk) ? d_chunks.length(chunk) : 0;
            const ramp whole(d_whole, chunk, d_chunks.length(chunk));
            const chunk_job job{ &frame.replica[first],
                                 frame.dc,
                                 { d_turn, chunk, d_chunks.length(chunk) },
                                 whole,
                                 whole,
                                 per_power_of(frame),
                                 count };
            const auto more = try_chunk(
                &frame.received[first], &work.errors[lane][at], &work.weights[lane][at], job);
            sums = { sums.energy + more[0],
                     sums.in_phase + more[1],
                     sums.quadrature + more[2],
                     sums.weight + more[3] };
        });
    }
    return sums;
}

// Gives nothing unless there is phase noise, and tracking it lowers the floor.
std::optional<corrector::tuning> corrector::tune(const decomposition& frame)
{
    const int tiles = std::clamp(segments() / (8 * tile_lanes), 1, 3),
              trials = std::min(tiles * tile_lanes, segments());
    trial all;
    for (int tile = 0; tile < tiles; tile++) {
        const trial more = load_trials(frame, tile, trials);
        all = { all.energy + more.energy,
                all.in_phase + more.in_phase,
                all.quadrature + more.quadrature,
                all.weight + more.weight };
    }
    // For Gaussian data, weighting by |m|² counts the phase noise twice, and gives the difference
    // of the two sums a variance of 8 over the samples.
    const double by_chance = thresholds::chance_sigmas * std::sqrt(8 / std::max(all.weight, 1.0));
    const double excess = all.quadrature - all.in_phase, variance = excess / (2 * all.weight);
    if (excess <= std::max(by_chance, 4 * thresholds::least_share) * all.in_phase ||
        variance >
            10 * square(thresholds::small_gain_change)) { // then the replica is no steady path
        return {};
    }

    phase_tracker& work = d_trackers[0];
    const auto for_each_tile = [&](const auto& take) {
        for (int tile = 0; tile < tiles; tile++) {
            load_trials(frame, tile, trials);
            work.load();
            take();
        }
    };
    std::array<double, phase_tracker::rungs> mispredicted{};
    for_each_tile([&] {
        for (int rung = 0; rung < phase_tracker::rungs; rung++) {
            mispredicted[rung] += work.filter(phase_tracker::step_at(rung));
        }
    });
    const float step = phase_tracker::step_at(lowest_rung(mispredicted));
    double dimensions = 0, removed = 0;
    for_each_tile([&] {
        work.filter(step);
        const phase_tracker::fit more = work.judge(step);
        dimensions += more.dimensions;
        removed += more.removed;
    });
    const double retained = 1 - std::min(0.5, dimensions / (2 * all.weight));
    if (all.energy - removed >= square(retained) * all.energy) {
        return {};
    }
    return tuning{ step, { retained, variance } };
}

corrector::outcome
corrector::operator()(decomposition& frame, const gain_tracker& gain, double drift)
{
    const double slow_variance = set_gains(gain, drift);
    const std::optional<tuning> tuned = tune(frame);
    if (tuned || drift != 0 || (gain.is_steady() && gain.change() > 0)) {
        d_team.for_each((segments() + tile_lanes - 1) / tile_lanes, [&](int tile, int member) {
            correct_tile(frame, tile, d_trackers[member], tuned);
        });
        frame.add_up();
    }
    outcome result = tuned ? tuned->expected : outcome{};
    result.phase_variance += slow_variance;
    return result;
}

void corrector::correct_tile(decomposition& frame,
                             int tile,
                             phase_tracker& work,
                             const std::optional<tuning>& tuned) const
{
    const float per_power = per_power_of(frame);
    for (int lane = 0; lane < tile_lanes; lane++) {
        int filled = 0;
        for_chunks_of(tile * tile_lanes + lane, [&](int chunk, int at) {
            const int first = d_chunks.start(chunk), count = d_chunks.length(chunk);
            const chunk_job job{ &frame.replica[first],
                                 frame.dc,
                                 { d_turn, chunk, count },
                                 { d_followed, chunk, count },
                                 { d_whole, chunk, count },
                                 frame.reference.is_kept(chunk) ? per_power : 0,
                                 count };
            subtract_chunk(&frame.received[first],
                           frame.residual + first,
                           &work.errors[lane][at],
                           &work.weights[lane][at],
                           job);
            filled = at + count;
        });
        std::fill(work.errors[lane].begin() + filled, work.errors[lane].end(), 0);
        std::fill(work.weights[lane].begin() + filled, work.weights[lane].end(), 0);
    }
    if (tuned) {
        work.load();
        work.filter(tuned->step);
        work.smooth(tuned->step);
    }
    for (int lane = 0; lane < tile_lanes; lane++) {
        for_chunks_of(tile * tile_lanes + lane, [&](int chunk, int at) {
            const int first = d_chunks.start(chunk);
            if (tuned) {
                turn_chunk(frame.residual + first,
                           &frame.received[first],
                           frame.dc,
                           &work.errors[lane][at],
                           float(1 / tuned->expected.retained),
                           d_chunks.length(chunk));
            }
            frame.measure(chunk);
        });
    }
}

} // namespace gr::afdm_isac::kernel
