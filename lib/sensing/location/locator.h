// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/reference_signal.h"
#include <gnuradio/afdm_isac/sensing_stages.h>

namespace gr::afdm_isac::kernel {

//! The locate stage: from the likelihood's peaks and curvatures to targets in SI units.
class locator : public locate_stage
{
public:
    locator(const search& asked, const reference_signal& reference, size_t max_targets);

    const std::vector<target>& locate(const detections& found) override;

private:
    target target_of(const detection& peak, const detections& found) const;

    const search& d_search;
    const reference_signal& d_reference;
    std::vector<target> d_targets;
};

} // namespace gr::afdm_isac::kernel
