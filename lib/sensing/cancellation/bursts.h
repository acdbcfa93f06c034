// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/decomposition.h"

namespace gr::afdm_isac::kernel {

//! Blanks the chunks in which another transmitter's bursts stand over the rest of the frame.
class burst_blanker : public impairment
{
public:
    burst_blanker(const search& asked,
                  const reference_signal& reference,
                  const decomposition& frame);

    double share(const decomposition& frame) override;
    void fit(decomposition& frame, front_end_model& model) override;

    //! The power of the frame's quieter chunks.
    double quiet_power(const decomposition& frame);

private:
    double quiet_level(const decomposition& frame, double (*level_of)(const residual_sums&));
    double add_outliers(const decomposition& frame, double quiet);
    bool is_echo(const decomposition& frame, int chunk) const;

    const search& d_search;
    const reference_signal& d_reference;
    std::vector<float> d_levels;
    std::vector<int> d_loud_chunks;
};

} // namespace gr::afdm_isac::kernel
