// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/sensing_messages.h"
#include "sensing/estimator.h"

namespace gr::afdm_isac {

//! An estimator with one frame, and what came of that.
class frame_sensor
{
public:
    struct frame {
        const gr_complex* tx;
        const gr_complex* rx;
        frame_context context;
    };

    frame_sensor(const waveform& wf, const sensing_options& options);

    //! Where a frame's samples can be gathered: those of TX, and then each channel's.
    gr_complex* own_samples();
    void take_samples_of(frame_sensor& other) { d_samples.swap(other.d_samples); }

    //! Runs the estimator's `find`, from any thread.
    void sense() noexcept;

    //! Throws what that has thrown.
    const std::vector<target>& targets() const;

    kernel::staged_estimator estimator;
    frame latest{}; //!< its samples must stay as they are until the estimator has been read

private:
    kernel::samples d_samples;
    const std::vector<target>* d_targets = nullptr;
    std::exception_ptr d_fault;
};

} // namespace gr::afdm_isac
