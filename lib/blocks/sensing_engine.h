// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/frame_sensor.h"
#include "blocks/sensing_commands.h"
#include "radio/alignment_watch.h"
#include <deque>

namespace gr::afdm_isac {

/*!
 * All that the sensing block builds from its settings, with the frames that are being sensed.
 *
 * A change builds a new one, so that a bad one harms nothing. The sensors take the frames in turn,
 * and each starts from the last that it has had.
 */
class sensing_engine
{
public:
    //! `on_done` is called from another thread when that has sensed a frame.
    sensing_engine(const waveform& wf,
                   const sensing_settings& settings,
                   const std::function<void()>& on_done);

    int sensors() const { return int(d_sensors.size()); }
    int pending() const { return int(d_started - d_taken); } //!< frames started and not yet taken

    //! For the next frame. It is free while fewer frames are pending than there are sensors.
    frame_sensor& next() { return d_sensors[d_started % d_sensors.size()]; }
    void start(const frame_sensor::frame& frame);

    bool has_result() const;

    //! The sensor of the oldest pending frame, with the phase that the frames before it have left.
    frame_sensor& take();

    //! Takes over the phase, and the samples gathered so far. No frame may be pending in either.
    void continue_from(sensing_engine& other);

    const int image_every;
    kernel::alignment_watch watch;

private:
    const kernel::staged_estimator& latest() const { return d_sensors[d_latest].estimator; }

    std::deque<frame_sensor> d_sensors;
    uint64_t d_started = 0;
    uint64_t d_taken = 0;
    size_t d_latest = 0; // the sensor that was taken last
};

} // namespace gr::afdm_isac
