// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/output/phase_reference.h"

namespace gr::afdm_isac::kernel {

frame_phase follow_phase(stream_phase& stream,
                         const search& asked,
                         const reference_signal& reference,
                         const canceller& cancelled,
                         const radar_map& map)
{
    const std::optional<double> direct = map.direct_row();
    if (!direct || !is_at_antennas(
                       asked, reference.delay(), *direct)) { // a lost frame does not end the stream
        return { 1, cancelled.offset() };
    }
    const int rows = std::min(stream_phase::rows, asked.layout.lags);
    gr_complexd match = 0;
    double before = 0, now = 0;
    bool is_unsteady = cancelled.offset() != 0;
    for (int channel = 0; channel < asked.channels; channel++) {
        gr_complex* profile = stream.profiles[channel].data();
        match += inner_product(profile, map.still(channel), rows);
        before += energy(profile, rows);
        now += energy(map.still(channel), rows);
        is_unsteady = is_unsteady || cancelled.channel(channel).phase_variance > 0;
        std::fill(std::copy_n(map.still(channel), rows, profile), profile + stream_phase::rows, 0);
    }
    if (power(match) <= square(thresholds::same_scene) * before * now) {
        stream.turn = 1;
    } else if (is_unsteady) {
        stream.turn *= match / std::abs(match);
    }
    return { stream.turn, 0 };
}

} // namespace gr::afdm_isac::kernel
