// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include <array>

namespace gr::afdm_isac::kernel::simulation {

constexpr int segment_len = 256; //!< the unit of all work; a moving echo's delay is held this long
constexpr int half_len = 32;     //!< of the radio's filter and of a fractional delay
constexpr int most_antennas = 8;

using segment_values = std::array<gr_complex, segment_len>;
using channel_values = std::array<gr_complexd, most_antennas>; //!< one for each RX channel

//! What all RX channels receive from sample `time` on.
struct segment {
    explicit segment(int count) : channels(count), values(size_t(count) * segment_len) {}

    gr_complex* channel(int k) { return values.data() + k * segment_len; }

    //! The samples that lie before the stream's start, which only the first segment has.
    int early() const { return time < 0 ? int(-time) : 0; }

    int channels;
    samples values;
    int64_t time = 0;
    samples scratch = samples(segment_len); //!< for whoever is adding to it
};

} // namespace gr::afdm_isac::kernel::simulation
