// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/sensing_messages.h"
#include "sensing/estimator.h"
#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>

namespace gr::afdm_isac {

/*!
 * An estimator that senses one frame at a time, on the caller's thread or on one of its own.
 *
 * Threads that share a frame wait for each other at every stage, and for the stages that one alone
 * runs. Threads that each have a frame never wait.
 */
class frame_sensor
{
public:
    struct frame {
        const gr_complex* tx;
        const gr_complex* rx;
        frame_context context;
    };

    //! With `on_done` it has a thread, which calls that after each frame.
    frame_sensor(const waveform& wf, const sensing_options& options, std::function<void()> on_done);
    ~frame_sensor();

    //! Where a frame's samples can be gathered: those of TX, and then each channel's.
    gr_complex* own_samples();
    void take_samples_of(frame_sensor& other) { d_samples.swap(other.d_samples); }

    //! The samples must stay as they are until `targets` has returned and the estimator been read.
    void start(const frame& next);
    const frame& latest() const { return d_frame; }

    bool is_done() const;

    //! Waits, and throws what the estimator has thrown. Its `conclude` is then still to be called.
    const std::vector<target>& targets() const;

    kernel::staged_estimator estimator;

private:
    void sense();
    void serve();

    const std::function<void()> d_on_done;
    kernel::samples d_samples;
    frame d_frame{};
    const std::vector<target>* d_targets = nullptr;
    std::exception_ptr d_fault;
    mutable std::mutex d_mutex;
    mutable std::condition_variable d_changed;
    bool d_is_busy = false;
    bool d_must_end = false;
    std::thread
        d_thread; // begun with the first frame, and so with the name and priority of the block's
};

} // namespace gr::afdm_isac
