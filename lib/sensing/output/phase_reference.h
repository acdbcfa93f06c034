// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/radar_map.h"

namespace gr::afdm_isac::kernel {

//! What keeps the phase of a frame's complex data continuous with that of the frames before.
struct frame_phase {
    gr_complexd turn = 1;
    double drift = 0; //!< to put back, in cycles per sample
};

/*!
 * The canceller takes the oscillators' offset and drift out of each frame by itself, which would
 * leave a step between frames. If it has had to, and the leakage is there to go by, the frame is
 * turned until its static paths have the last frame's phase. Without leakage, the strongest static
 * path may be a breathing person, so the drift is put back instead.
 */
frame_phase follow_phase(stream_phase& stream,
                         const search& asked,
                         const reference_signal& reference,
                         const canceller& cancelled,
                         const radar_map& map);

} // namespace gr::afdm_isac::kernel
