// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/front_end_model.h"
#include "dsp/phasors.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

front_end_model::front_end_model(const decomposition& frame)
    : d_frame(frame), d_tones(thresholds::most_tones)
{
    // An ideal radio never reaches these pages, so they are never mapped.
    for (samples* edges : { &d_excess, &d_iq_image, &d_change, &d_turns }) {
        edges->reserve(frame.chunks() + 1);
    }
    for (tone& each : d_tones) {
        each.weight.reserve(frame.chunks() + 1);
    }
    d_other_paths.reserve(frame.width());
}

void front_end_model::clear()
{
    clear_gain();
    d_iq_image.clear();
    d_tone_count = 0;
    d_other_paths.clear();
}

bool front_end_model::has_additive_parts() const
{
    return d_tone_count > 0 || !d_iq_image.empty() || !d_other_paths.empty();
}

void front_end_model::add_gain(const slow_track& excess)
{
    excess.read_edges(d_change, d_frame);
    d_excess.resize(d_change.size());
    for (size_t edge = 0; edge < d_excess.size(); edge++) {
        d_excess[edge] += d_change[edge] * (1.0F - d_excess[edge]);
    }
}

gr_complexd front_end_model::gain_at(double time) const
{
    if (d_excess.empty()) {
        return 1;
    }
    const double place = time / d_frame.mean_chunk_len();
    const int chunk = std::min(int(place), d_frame.chunks() - 1);
    const gr_complexd start = d_excess[chunk], end = d_excess[chunk + 1];
    return 1.0 / (1.0 - start - (end - start) * (place - chunk));
}

// The track was fitted to a residual that had been divided by the gain.
void front_end_model::read_as_received(samples& edges, const slow_track& weight) const
{
    weight.read_edges(edges, d_frame);
    for (size_t edge = 0; edge < d_excess.size(); edge++) {
        edges[edge] /= 1.0F - d_excess[edge];
    }
}

void front_end_model::add_iq_image(const slow_track& weight)
{
    read_as_received(d_change, weight);
    d_iq_image.resize(d_change.size());
    add_scaled(d_iq_image.data(), d_change.data(), 1, int(d_change.size()));
}

void front_end_model::add_tone(double frequency, const slow_track& weight)
{
    tone& added = d_tones.at(d_tone_count++);
    std::array<gr_complex, decomposition::longest_chunk + 1> rotation;
    fill_phasors(rotation.data(), 1, frequency, rotation.size());
    added.rotation.clear(0, rotation.size());
    added.rotation.add(rotation.data(), 1, rotation.size());
    read_as_received(added.weight, weight);
    d_frame.turns_at_edges(d_turns, frequency);
    for (size_t edge = 0; edge < d_turns.size(); edge++) {
        added.weight[edge] *= d_turns[edge];
    }
}

gr_complex* front_end_model::other_paths()
{
    d_other_paths.resize(d_frame.width());
    return d_other_paths.data();
}

void front_end_model::subtract_from(segment& work, int first_chunk, int end_chunk) const
{
    const int start = d_frame.chunk_start(first_chunk);
    if (!d_other_paths.empty()) {
        work.residual.add(d_other_paths.data() + start, -1, work.count);
    }
    for (int chunk = first_chunk; chunk < end_chunk; chunk++) {
        const int first = d_frame.chunk_start(chunk) - start, count = d_frame.chunk_len(chunk);
        for (int index = 0; index < d_tone_count; index++) {
            const auto& [rotation, weight] = d_tones[index];
            const gr_complex back(rotation.re[count], -rotation.im[count]);
            work.subtract({ rotation, 0, weight[chunk], weight[chunk + 1] * back }, first, count);
        }
        if (!d_iq_image.empty()) {
            const gr_complex from = d_iq_image[chunk], to = d_iq_image[chunk + 1];
            work.subtract({ work.clutter, first, from, to, true }, first, count);
        }
        if (!d_excess.empty()) {
            work.subtract(
                { work.whole, first, d_excess[chunk], d_excess[chunk + 1] }, first, count);
        }
    }
}

} // namespace gr::afdm_isac::kernel
