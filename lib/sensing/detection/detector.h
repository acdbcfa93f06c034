// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/detection/extraction.h"
#include "sensing/imaging/radar_map.h"

namespace gr::afdm_isac::kernel {

//! The detect stage. It sees only the map, and works on a copy of that.
class detector : public detect_stage
{
public:
    detector(const search& asked,
             const reference_signal& reference,
             const canceller& cancelled,
             const radar_map& map,
             thread_team& team);

    const detections& detect(const image_stack& images, const residual& imaged) override;

private:
    double remove_sidebands(int channel);
    bool has_pair(double noise);
    bool is_static(const path& p) const;
    void add_static_targets(const residue_bound& bound);
    void describe_paths();

    const search& d_search;
    const grid& d_grid;
    const reference_signal& d_reference;
    const canceller& d_cancelled;
    const radar_map& d_map;
    likelihood_surface d_surface;
    extraction d_extraction;
    samples d_taps, d_profile;                // by row
    samples d_still;                          // [channel][row]
    samples d_sidebands, d_windowed, d_shape; // by column
    std::vector<detection> d_peaks;
    detections d_found;
};

} // namespace gr::afdm_isac::kernel
