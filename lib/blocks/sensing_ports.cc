// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/sensing_ports.h"

namespace gr::afdm_isac {

sensing_ports::sensing_ports(gr::block& owner, gr::logger& logger, const waveform& wf)
    : d_logger(logger),
      d_wf(wf),
      d_detections(owner, "detections"),
      d_image(owner, "image"),
      d_map(owner, "map"),
      d_responses(owner, "impulse_responses"),
      d_status(owner, "status")
{
}

void sensing_ports::set_waiting(bool waits)
{
    for (message_port* port : { &d_detections, &d_image, &d_map, &d_responses, &d_status }) {
        port->set_policy(waits ? message_port::when_full::wait : message_port::when_full::post);
    }
}

void sensing_ports::publish_next(sensing_engine& engine)
{
    frame_sensor& sensor = engine.take();
    try {
        publish(sensor, engine);
    } catch (const std::invalid_argument& fault) {
        skip("invalid_samples", fault.what(), sensor.latest.context.stamp);
    }
}

void sensing_ports::publish(frame_sensor& sensor, sensing_engine& engine)
{
    const std::vector<target>& targets = sensor.targets();
    const frame_context& frame = sensor.latest.context;
    kernel::staged_estimator& sensed = sensor.estimator;

    const image_axes axes = sensed.axes_of_detect();
    const bool is_drawn = engine.image_every > 0 && d_processed % engine.image_every == 0;
    const size_t cells = is_drawn ? size_t(axes.rows) * axes.columns : 0;
    size_t powers = d_image.is_connected() ? cells : 0;
    size_t values = d_map.is_connected() ? cells * frame.channels : 0;
    const pmt::pmt_t image = pmt::make_f32vector(powers, 0), map = pmt::make_c32vector(values, 0);
    sensed.conclude({ { pmt::f32vector_writable_elements(image, powers), powers },
                      { pmt::c32vector_writable_elements(map, values), values } });

    watch_alignment(engine.watch, sensor.latest, !targets.empty());
    d_detections.publish(detections_pdu(targets, sensed.quality(), frame));
    if (powers > 0) {
        d_image.publish(pmt::cons(image_metadata(axes, false, frame), image));
    }
    if (values > 0) {
        d_map.publish(pmt::cons(image_metadata(axes, true, frame), map));
    }
    if (d_responses.is_connected()) {
        publish_responses(sensed, frame);
    }
    advise(sensed.quality(), frame.stamp);
    d_processed++;
}

void sensing_ports::publish_responses(estimator& sensed, const frame_context& frame)
{
    const int delays = sensed.axes_of_detect().rows;
    size_t size = size_t(frame.channels) * d_wf.n_sym * delays;
    const pmt::pmt_t responses = pmt::make_c32vector(size, 0);
    sensed.impulse_responses({ pmt::c32vector_writable_elements(responses, size), size });
    d_responses.publish(pmt::cons(responses_metadata(d_wf, delays, frame), responses));
}

void sensing_ports::advise(const frame_quality& quality, const pmt::pmt_t& stamp)
{
    if (const std::optional<status> news = d_adviser(quality)) {
        if (!d_status.is_connected()) {
            d_logger.warn("{:s}", news->reason);
        }
        d_status.publish(status_pdu(*news, stamp));
    }
}

void sensing_ports::watch_alignment(kernel::alignment_watch& watch,
                                    const frame_sensor::frame& frame,
                                    bool has_targets)
{
    const pmt::pmt_t& stamp = frame.context.stamp;
    if (pmt::dict_has_key(stamp, pmt::intern("loopback_delay"))) {
        return; // an aligner has checked this frame
    }
    if (const auto found = watch.check(frame.tx, frame.rx, has_targets)) {
        if (found->is_likely) {
            d_logger.warn("{:s}", found->reason);
        }
        d_status.publish(status_pdu({ "misaligned", found->cause, found->reason }, stamp));
    }
}

void sensing_ports::skip(const char* cause, const std::string& reason, const pmt::pmt_t& stamp)
{
    // A stream of bad frames must not flood the log.
    if (const uint64_t count = ++d_skipped; count <= 5 || (count & (count - 1)) == 0) {
        d_logger.warn("frame skipped ({:d} so far): {:s}", count, reason);
    }
    d_status.publish(status_pdu({ "bad_frame", cause, reason }, stamp));
}

} // namespace gr::afdm_isac
