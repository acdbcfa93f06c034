// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/message_port.h"
#include "blocks/quality_message.h"
#include "blocks/sensing_engine.h"
#include <atomic>

namespace gr::afdm_isac {

//! What the sensing block says of each frame, and how many it has sensed and skipped.
class sensing_ports
{
public:
    //! Registers the ports with `owner`. It and its logger must outlive them.
    sensing_ports(gr::block& owner, gr::logger& logger, const waveform& wf);

    //! Waits for the engine's oldest frame, and publishes that.
    void publish_next(sensing_engine& engine);

    //! Whether a message waits for a reader that is behind.
    void set_waiting(bool waits);

    void skip(const char* cause, const std::string& reason, const pmt::pmt_t& stamp);

    uint64_t processed() const { return d_processed; }
    uint64_t skipped() const { return d_skipped; }

private:
    void publish(frame_sensor& sensor, sensing_engine& engine);
    void publish_responses(estimator& sensed, const frame_context& frame);
    void advise(const frame_quality& quality, const pmt::pmt_t& stamp);
    void watch_alignment(kernel::alignment_watch& watch,
                         const frame_sensor::frame& frame,
                         bool has_targets);

    gr::logger& d_logger;
    const waveform d_wf;
    message_port d_detections, d_image, d_map, d_responses, d_status;
    floor_adviser d_adviser;
    std::atomic<uint64_t> d_processed{ 0 };
    std::atomic<uint64_t> d_skipped{ 0 };
};

} // namespace gr::afdm_isac
