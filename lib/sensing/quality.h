// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/radar_map.h"
#include <gnuradio/afdm_isac/frame_quality.h>

namespace gr::afdm_isac::kernel {

//! Puts one channel's levels together, and names what limits its floor.
frame_quality judge_quality(const search& asked,
                            const canceller& cancelled,
                            const radar_map& map,
                            int channel,
                            span<const gr_complex> rx);

} // namespace gr::afdm_isac::kernel
