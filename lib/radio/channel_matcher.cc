// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio/channel_matcher.h"
#include "dsp/vector_ops.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

// The mean follows a radio's thermal drift, but not a passer-by or a breathing chest, whose echoes
// share the direct path's range cell.
constexpr double memory_seconds = 30;
constexpr double heard_share = 0.005; // half of what channel 0 must have to be aligned at all
constexpr double crosstalk = 1e-3;    // of channel 0's power; a port with no antenna hears less
constexpr double disturbed_by = 0.2;  // 11°, which is 4° of angle at half a wavelength's spacing

VECTORISED void scale_by(gr_complex* values, gr_complex factor, int count)
{
    for (int i = 0; i < count; i++) {
        values[i] *= factor;
    }
}

} // namespace

channel_matcher::state channel_matcher::follow(const frame_aligner& frame)
{
    const path_sums& first = frame.sums(0);
    const turning_gain reference = fit_gain(first).turning;
    const path_sums::stretch opening = first.part(0, std::max(1, first.blocks() / 32));
    gains now(frame.channels());
    for (int channel = 0; channel < frame.channels(); channel++) {
        const gr_complexd gain = gain_turning_by(frame.sums(channel), reference.rate).start;
        if (power(gain) < crosstalk * power(reference.start) ||
            !(power(gain) * opening.sent >
              heard_share * energy(frame.received(channel), opening.count))) {
            return state::unheard;
        }
        now[channel] = gain / reference.start;
    }
    if (d_frames++ == 0) {
        d_direct = now;
    }
    const double weight =
        std::clamp(d_frame_duration / memory_seconds, 1.0 / double(d_frames), 1.0);
    state found = state::matched;
    for (size_t channel = 0; channel < now.size(); channel++) {
        const gr_complexd change = now[channel] - d_direct[channel];
        if (std::abs(change) > disturbed_by * std::abs(d_direct[channel])) {
            found = state::disturbed;
        }
        d_direct[channel] += weight * change;
    }
    return found;
}

channel_matcher::state
channel_matcher::match(const frame_aligner& frame, bool has_direct_path, const calibration& stored)
{
    const state found = has_direct_path ? follow(frame) : state::unheard;
    if (stored.channels.empty()) {
        return state::uncalibrated;
    }
    for (int channel = 1; channel < frame.channels(); channel++) {
        const gr_complexd change = d_frames > 0 ? d_direct[channel] / stored.direct[channel] : 1;
        scale_by(frame.received(channel),
                 gr_complex(1.0 / (stored.channels[channel] * change)),
                 frame.sums(0).frame_len());
    }
    return found;
}

} // namespace gr::afdm_isac::kernel
