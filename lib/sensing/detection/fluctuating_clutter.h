// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/detection/doppler_spread.h"

namespace gr::afdm_isac::kernel {

/*!
 * One channel's static paths, if their gain fluctuates.
 *
 * They then have sidebands at every Doppler shift, all with those paths' own profile along delay.
 * So that profile is projected out of every moving column. An echo beside the leakage then lacks
 * the part that looks like it, and is told by the rest, with no mirror image.
 */
class fluctuating_clutter
{
public:
    explicit fluctuating_clutter(const point_spread& psf);

    //! Borrows the paths' taps, which are zero if they are steady, and projects the image.
    void project(gr_complex* image, span<const gr_complex> taps, const doppler_spread& spread);

    bool is_present() const { return d_power > 0; }
    const samples& profile() const { return d_profile; }

    //! The paths' own image at a delay.
    gr_complexd at(double delay) const { return is_present() ? d_psf.read(d_profile, delay) : 0; }

    //! The same without the strongest path, whose sidelobes are no walls.
    gr_complexd walls_at(double delay) const
    {
        return is_present() ? d_psf.read(d_walls, delay) : 0;
    }

    //! The share of a moving echo's power that the projection takes.
    double overlap(double delay) const;

    //! The gain with which the projection copies a moving echo from one delay to another.
    gr_complexd copy_gain(double from, double to) const;

    //! How many times profile() the projection takes from an echo with this one.
    gr_complex share_of(const samples& echo_profile) const;

private:
    void find_walls();

    const point_spread& d_psf;
    span<const gr_complex> d_taps;
    samples d_profile;
    samples d_walls;
    samples d_sidebands; // by column
    double d_power = 0;
};

} // namespace gr::afdm_isac::kernel
