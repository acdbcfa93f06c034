// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/detection/likelihood_surface.h"

namespace gr::afdm_isac::kernel {

/*!
 * Explains what is left around a path that has been taken out of a surface.
 *
 * Filters leave a different pulse than the ideal, and acceleration or range migration one that
 * changes over the frame. A small shift in delay, as one channel has against the others and as
 * migration gives over time, is the pulse's slope. That one shape is fitted first: its tails reach
 * far, and a free fit of them would swallow the echoes that lie under them.
 */
class ringing_fit
{
public:
    ringing_fit(const likelihood_surface& surface, point_spread& psf);

    //! Appends an echo for each channel and order that stands above the noise.
    void find(std::vector<channel_echo>& found, const path& p);

private:
    void fit_profiles(const path& p, int channel);
    void shape_slope(double delay);
    gr_complex take_slope(samples& profile, double floor) const;
    echo fit_rest(const samples& profile, double delay, double floor);

    const likelihood_surface& d_surface;
    point_spread& d_psf;
    const grid& d_grid;
    std::array<samples, echo_orders> d_profiles;
    row_marks d_marks;
    echo d_slope;
    samples d_slope_profile;
};

} // namespace gr::afdm_isac::kernel
