// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/response.h"

namespace gr::afdm_isac::kernel {

/*!
 * Finds taps that read like a profile along delay, in the rows where that stands over the floor.
 *
 * Each tap takes up some noise, which slows the passes. So the highest peak is first taken as one
 * point, which then needs no more, and conjugate gradients fit what is left.
 */
class tap_fit
{
public:
    explicit tap_fit(int lags)
        : taps(lags), fitted(lags), d_left(lags), d_direction(lags), d_change(lags), d_is_used(lags)
    {
    }

    //! Returns the taps' power as |gain|², which is 0 if nothing stands out.
    double operator()(const response& delay, const samples& profile, double floor);

    samples taps;
    samples fitted; //!< what they read

private:
    void keep_used(samples& values) const;

    samples d_left, d_direction, d_change;
    std::vector<float> d_is_used;
};

} // namespace gr::afdm_isac::kernel
