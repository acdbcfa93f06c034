// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/frame_sensor.h"
#include "blocks/sensing_commands.h"
#include "radio/alignment_watch.h"
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>

namespace gr::afdm_isac {

/*!
 * All that the sensing block builds from its settings, with the frames that are being sensed.
 *
 * A change builds a new one, so that a bad one harms nothing. Threads that share a frame wait for
 * each other at every stage, so here each worker takes whole frames. There is one sensor more than
 * there are workers, so that the next frame is ready when one has finished. The sensors take the
 * frames in turn, and each starts from the last that it has had.
 */
class sensing_engine
{
public:
    //! A worker calls `on_done` when it has sensed a frame. With one thread there is no worker.
    sensing_engine(const waveform& wf,
                   const sensing_settings& settings,
                   std::function<void()> on_done);
    ~sensing_engine();

    int sensors() const { return int(d_sensors.size()); }
    int pending() const { return int(d_started - d_taken); } //!< frames started and not yet taken

    //! For the next frame. It is free while fewer frames are pending than there are sensors.
    frame_sensor& next() { return d_sensors[place_of(d_started)]; }
    void start(const frame_sensor::frame& frame);

    bool has_result() const;

    //! Waits for the oldest pending frame. Its sensor has the phase that the frames before have
    //! left.
    frame_sensor& take();

    //! Takes over the history, and the samples gathered so far. No frame may be pending in either.
    void continue_from(sensing_engine& other);

    const int image_every;
    kernel::alignment_watch watch;

private:
    //! `asked` has refused bad options before anything is built from them.
    sensing_engine(const kernel::search& asked,
                   const sensing_settings& settings,
                   std::function<void()> on_done);

    size_t place_of(uint64_t frame) const { return frame % d_sensors.size(); }
    const kernel::staged_estimator& latest() const { return d_sensors[d_latest].estimator; }
    void work();

    const std::function<void()> d_on_done;
    std::deque<frame_sensor> d_sensors;
    uint64_t d_taken = 0;
    size_t d_latest = 0; // the sensor that was taken last
    std::vector<std::thread> d_workers;

    mutable std::mutex d_mutex; // guards what follows; only the block's thread changes d_started
    std::condition_variable d_has_frame, d_has_result;
    uint64_t d_started = 0;
    uint64_t d_begun = 0;
    std::vector<bool> d_is_done; // by sensor
    bool d_must_end = false;
};

} // namespace gr::afdm_isac
