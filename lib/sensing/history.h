// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include "sensing/thresholds.h"
#include <gnuradio/afdm_isac/sensing_stages.h>
#include <array>

namespace gr::afdm_isac::kernel {

//! The weights of one channel's distortion model. distortion.h says what each one is.
using distortion_weights = std::array<gr_complexd, 12>;

//! What has been learnt of one RX channel's hardware. Each frame starts from it, and checks it.
struct radio_history {
    static constexpr int most_tones = 16;

    distortion_weights distortion{};
    std::array<double, most_tones> tones{}; //!< cycles per sample
    int tone_count = 0;
};

//! The static paths of the last frame that had leakage, and the turn that its phase was given.
struct stream_phase {
    static constexpr int rows = 128; //!< the map's first, which hold the leakage and the near walls

    std::array<std::array<gr_complex, rows>, max_channels> profiles{};
    gr_complexd turn = 1;
};

//! All that one frame hands to the next. It does not depend on the options.
struct history {
    std::array<radio_history, max_channels> radios{};
    stream_phase phase;
};

} // namespace gr::afdm_isac::kernel
