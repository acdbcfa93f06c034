// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/detection/extraction.h"
#include "sensing/detection/keystone.h"
#include "sensing/reference_signal.h"

namespace gr::afdm_isac::kernel {

//! The detect stage: one extraction for each pass, and the choice whether another is worth it.
class detector : public detect_stage
{
public:
    detector(const search& asked, reference_signal& reference, thread_team& team);

    //! Starts a frame that was received with this mean power.
    void load(double rx_power);

    const detections& detect(const image_stack& images, const residual& imaged) override
    {
        return detect(images, imaged, 1);
    }

    //! The same in images of every `stride`-th block.
    const detections& detect(const image_stack& images, const residual& imaged, int stride);

    //! Whether echoes that were not there have been cancelled, and so have raised the floor.
    bool has_cancelled_aliases() const;

    //! Adds the detections to the last image again, as clean peaks.
    void restore_peaks();

private:
    void measure_noise();
    void refocus(const residual& imaged);
    void restore_cancelled();
    bool is_last_pass(const residual& imaged);
    bool is_static(const path& p) const;
    double walk_of(double doppler) const;
    void describe_paths();
    void list_echoes();

    const search& d_search;
    const reference_signal& d_reference;
    cfar d_cfar;
    likelihood_surface d_surface;
    keystone d_keystone;
    extraction d_extraction;
    double d_least_floor = 0;
    double d_floor_before = 0;
    double d_pass_start = 0; // s
    int d_passes = 0;
    bool d_is_whitened = true;
    bool d_must_whiten = false;
    bool d_is_refocused = false;
    bool d_is_sharp = false; // and no echo has been seen that this smears
    std::vector<detection> d_peaks;
    std::vector<echo> d_echoes;        // by channel
    std::vector<channel_echo> d_drift; // cancelled for the rest of the frame
    detections d_found;
};

} // namespace gr::afdm_isac::kernel
