// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/messages.h"
#include <gnuradio/afdm_isac/estimator.h>

// The sensing block's PDUs. docs/blocks.md has their formats.

namespace gr::afdm_isac {

//! What is known of a frame beside its samples.
struct frame_context {
    pmt::pmt_t stamp;
    double rate_ratio; //!< the radio's sample rate over the waveform's
    double carrier_freq;
    int channels;
};

pmt::pmt_t detections_pdu(const std::vector<target>& targets,
                          const frame_quality& quality,
                          const frame_context& frame);

//! The metadata of an image of powers, or with `is_complex`, of one of values for each channel.
pmt::pmt_t image_metadata(const image_axes& axes, bool is_complex, const frame_context& frame);

pmt::pmt_t responses_metadata(const waveform& wf, int delays, const frame_context& frame);

} // namespace gr::afdm_isac
