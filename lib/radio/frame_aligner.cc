// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio/frame_aligner.h"
#include "dsp/vector_ops.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

constexpr int blocks_in_piece = 32; // 40 kB a stream at 5/4 oversampling
constexpr float full_scale = 0.999F;
// Samples. A path this near to no delay is judged where it lies, which saves a second pass. That
// adds a fortieth of the limit to the noise of a block's gain.
constexpr double judged_in_place = 0.06;

} // namespace

frame_aligner::frame_aligner(const waveform& wf, int channels)
    : d_meter(wf), d_sums(channels, path_sums(wf.frame_len(), wf.oversampling))
{
    const int longest_piece = d_sums[0].start_of(blocks_in_piece) + 1;
    d_piece.resize(loopback_meter::before + std::max(d_meter.probe_len(), longest_piece) +
                   loopback_meter::after);
}

void frame_aligner::read(int channel, int first, int count)
{
    d_is_whole = d_source->read_received(channel, d_piece.data(), first, count) && d_is_whole;
    d_clips = d_clips || count_outside(d_piece.data(), count, full_scale) > 0;
}

std::optional<frame_aligner::direct_path> frame_aligner::measure(const frame_reader& source)
{
    constexpr int before = loopback_meter::before;
    d_source = &source;
    d_clips = false;
    d_is_whole = source.read_sent(sent(), 0, d_meter.probe_len());
    read(0, -before, before + d_meter.probe_len() + loopback_meter::after);
    return d_meter.measure(sent(), d_piece.data() + before);
}

void frame_aligner::write(double delay, bool adds_up)
{
    constexpr int taps = 2 * loopback_meter::half_len;
    const sinc_kernel::weights weights =
        d_meter.advancing(std::max(delay, -double(loopback_meter::half_len)));
    const path_sums& grid = d_sums[0];
    for (int block = 0; block < grid.blocks() && d_is_whole; block += blocks_in_piece) {
        const int end = std::min(block + blocks_in_piece, grid.blocks());
        const int first = grid.start_of(block), count = grid.start_of(end) - first;
        d_is_whole = d_source->read_sent(sent() + first, first, count);
        for (int channel = 0; channel < channels(); channel++) {
            read(channel, first + weights.first, count + taps - 1);
            filter(
                received(channel) + first, d_piece.data(), 1, weights.values.data(), taps, count);
            if (adds_up) {
                d_sums[channel].add(sent(), received(channel), block, end);
            }
        }
    }
}

loopback_meter::verdict
frame_aligner::align_to(const direct_path& path, double in_air, bool is_known)
{
    const bool is_in_place = in_air <= judged_in_place;
    write(is_in_place ? path.delay - in_air : path.delay, true);
    const auto verdict = d_meter.judge(sent(), received(0), d_sums[0], path, is_known);
    if (!is_in_place && verdict == loopback_meter::verdict::steady) {
        align(path.delay - in_air);
    }
    return verdict;
}

} // namespace gr::afdm_isac::kernel
