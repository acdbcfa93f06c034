// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/front_end/decomposition.h"

namespace gr::afdm_isac::kernel {

//! Finds the chunks in which another transmitter's bursts, or a dropout, stand over the rest.
class burst_finder
{
public:
    explicit burst_finder(const chunks& pieces) : d_levels(pieces.count()), d_loud(pieces.count())
    {
    }

    //! Returns the share of the residual that they make.
    double operator()(const decomposition& frame);

    const std::vector<int>& loud_chunks() const { return d_loud; }

private:
    std::vector<float> d_levels;
    std::vector<int> d_loud;
};

} // namespace gr::afdm_isac::kernel
