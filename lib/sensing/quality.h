// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/canceller.h"
#include <gnuradio/afdm_isac/frame_quality.h>

namespace gr::afdm_isac::kernel {

//! Puts one channel's levels together, and names what limits its floor.
frame_quality judge_quality(const search& asked,
                            const reference_signal& reference,
                            const channel_report& cancelled,
                            const detections& found,
                            int channel,
                            span<const gr_complex> rx,
                            double rx_power);

} // namespace gr::afdm_isac::kernel
