// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/segment.h"
#include "sensing/cancellation/slow_track.h"

namespace gr::afdm_isac::kernel {

/*!
 * What the canceller's parts have fitted, beside the clutter. One sweep takes all of it out.
 *
 *     received = gain · (clutter + other paths + echoes) + DC + tones + weight · conj(clutter)
 *
 * None of it depends on which echoes are known, so it can serve all passes over a frame. A slow
 * weight is kept as its values at the chunks' edges, between which it runs straight. Parts fit the
 * residual that the model leaves, and so only ever add a change.
 */
class front_end_model
{
public:
    explicit front_end_model(const decomposition& frame);

    void clear();
    void clear_gain() { d_excess.clear(); }
    bool has_additive_parts() const;
    int tones() const { return d_tone_count; }

    //! Multiplies the gain by one whose track holds 1 - 1/gain.
    void add_gain(const slow_track& excess);
    gr_complexd gain_at(double time) const;

    //! The track holds the weight of the conjugate of the clutter at unit power.
    void add_iq_image(const slow_track& weight);

    //! Takes up to `most_tones`. The frequency is in cycles per sample.
    void add_tone(double frequency, const slow_track& weight);

    //! The samples of paths that are neither static nor known echoes, to add to.
    gr_complex* other_paths();

    //! Takes the model out of a segment that starts with this chunk.
    void subtract_from(segment& work, int first_chunk, int end_chunk) const;

private:
    struct tone {
        planar rotation; // over a chunk
        samples weight;  // with the tone's own phase
    };

    void read_as_received(samples& edges, const slow_track& weight) const;

    const decomposition& d_frame;
    samples d_excess; // 1 - 1/gain: what dividing by the gain takes away
    samples d_iq_image;
    std::vector<tone> d_tones;
    int d_tone_count = 0;
    samples d_other_paths;
    samples d_change, d_turns;
};

} // namespace gr::afdm_isac::kernel
