// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/corrector.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

namespace {
constexpr int tile_lanes = phase_tracker::lanes;
constexpr int filter_margin = sinc_kernel::max_half_len;
} // namespace

corrector::corrector(decomposition& frame,
                     const front_end_model& model,
                     band_edge_filter& filter,
                     thread_team& team)
    : d_frame(frame),
      d_model(model),
      d_filter(filter),
      d_team(team),
      d_per_segment(int(thresholds::phase_segment / frame.mean_chunk_len()))
{
    // Pages that are never reached are never mapped.
    d_tiles.reserve(team.size());
    d_band_edge.reserve(frame.width());
    d_turned.reserve(frame.width() + 2 * filter_margin);
    d_filtered.reserve(frame.width());
}

void corrector::set_source(const input& from)
{
    d_tiles.resize(d_team.size());
    d_source = { from.window, from.received,   d_frame.clutter.data(),
                 from.dc,     from.echo_share, d_frame.clutter_scale() };
}

// Past the last segment it is empty.
corrector::chunk_range corrector::chunks_of(int index) const
{
    return { std::min(index * d_per_segment, d_frame.chunks()),
             std::min((index + 1) * d_per_segment, d_frame.chunks()) };
}

void corrector::load(segment& work, int index) const
{
    const auto [first, end] = chunks_of(index);
    const int start = d_frame.chunk_start(first);
    work.load(d_source, start, d_frame.chunk_start(end) - start);
    d_model.subtract_from(work, first, end);
    for (int chunk = first; chunk < end; chunk++) {
        if (d_frame.blanked[chunk] != 0) {
            for (planar* each : { &work.residual, &work.whole, &work.clutter }) {
                each->clear(d_frame.chunk_start(chunk) - start, d_frame.chunk_len(chunk));
            }
        }
    }
}

void corrector::load_for_tracking(segment& work, int index, decomposition* untracked) const
{
    load(work, index);
    if (untracked != nullptr) {
        measure(*untracked, work, index, 1);
    }
    if (!d_band_edge.empty()) {
        const int start = d_frame.chunk_start(chunks_of(index).first);
        work.residual.add(d_band_edge.data() + start, 1, work.count);
    }
}

void corrector::measure(decomposition& into, const segment& work, int index, double factor) const
{
    const auto [first, end] = chunks_of(index);
    for (int chunk = first; chunk < end; chunk++) {
        const int at = d_frame.chunk_start(chunk) - d_frame.chunk_start(first);
        into.sums[chunk] = d_frame.blanked[chunk] != 0
                               ? residual_sums{}
                               : work.sums(at, d_frame.chunk_len(chunk), float(factor));
    }
}

void corrector::store(const segment& work, int index, double factor)
{
    const int start = d_frame.chunk_start(chunks_of(index).first);
    work.residual.store(d_frame.residual + start, float(factor), work.count);
}

void corrector::correct(const input& from)
{
    set_source(from);
    d_team.for_each(segments(), [&](int index, int member) {
        segment& work = d_tiles[member].segments[0];
        load(work, index);
        store(work, index, 1);
        measure(d_frame, work, index, 1);
    });
    d_frame.add_up();
}

void corrector::tune()
{
    const int trials = std::min(thresholds::phase_trials, segments());
    const auto load_trials = [&](int tile) {
        for (int lane = 0; lane < tile_lanes; lane++) {
            const int64_t trial = tile * tile_lanes + lane;
            const int64_t index = segments() * (2 * trial + 1) / (2 * trials);
            load_for_tracking(d_tiles[0].segments[lane], int(index), nullptr);
        }
    };
    d_phase.tune(
        d_tiles[0], (trials + tile_lanes - 1) / tile_lanes, load_trials, d_source.clutter_scale);
}

void corrector::correct_and_track(const input& from, decomposition& untracked)
{
    set_source(from);
    tune();
    const bool is_wide = 1 - retained() > thresholds::wide_tracking || !d_band_edge.empty();
    if (is_wide) {
        d_turned.resize(d_frame.width() + 2 * filter_margin);
    }
    d_team.for_each((segments() + tile_lanes - 1) / tile_lanes, [&](int tile, int member) {
        phase_tracker::tile& work = d_tiles[member];
        for (int lane = 0; lane < tile_lanes; lane++) {
            load_for_tracking(work.segments[lane], tile * tile_lanes + lane, &untracked);
        }
        d_phase.track(work);
        for (int lane = 0; lane < tile_lanes; lane++) {
            const segment& done = work.segments[lane];
            const int index = tile * tile_lanes + lane;
            store(done, index, 1 / retained());
            if (is_wide) {
                const int start = filter_margin + d_frame.chunk_start(chunks_of(index).first);
                done.whole.store(d_turned.data() + start, 1, done.count);
            } else {
                measure(d_frame, done, index, 1 / retained());
            }
        }
    });
    untracked.blanked = d_frame.blanked;
    untracked.clutter_power = d_frame.clutter_power;
    untracked.add_up();
    d_is_unsettled = false;
    if (is_wide) {
        restore_band_edge();
    } else {
        d_frame.add_up();
    }
}

// Wide phase noise spreads the clutter into the band's edge, which has been filtered off. So the
// tracker's correction is filtered alike, and the part that comes off stands in for the missing one
// in the next sweep. The tracker sees only a part of what is missing, so the step is scaled up.
void corrector::restore_band_edge()
{
    d_band_edge.resize(d_frame.width());
    d_filtered.resize(d_frame.width());
    const gr_complex* turned = d_turned.data() + filter_margin;
    d_filter(d_filtered.data(), turned, d_frame.width());
    const auto step = float(1 / retained());
    const double changed = d_team.sum<double>(d_frame.chunks(), [&](int from, int to) {
        double sum = 0;
        for (int chunk = from; chunk < to; chunk++) {
            const int first = d_frame.chunk_start(chunk), count = d_frame.chunk_len(chunk);
            gr_complex* change = d_filtered.data() + first;
            subtract(change, change, turned + first, 0, count);
            subtract(change, change, d_band_edge.data() + first, 0, count);
            add_scaled(d_band_edge.data() + first, change, step, count);
            add_scaled(d_frame.residual + first, change, step, count);
            sum += energy(change, count);
        }
        return sum;
    });
    d_frame.remeasure();
    d_is_unsettled = changed > thresholds::negligible_share * d_frame.total.residual;
}

} // namespace gr::afdm_isac::kernel
