// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/thread_team.h"
#include "sensing/detection/cfar.h"
#include "sensing/detection/fluctuating_clutter.h"

namespace gr::afdm_isac::kernel {

//! A fitted echo: delay in samples, Doppler in cycles per sample, gains at the span's centre.
struct path {
    double delay = 0;
    double doppler = 0;
    channel_values gains{};
    //! The gains of what clutter removal leaves, smooth through zero Doppler, and their shares.
    channel_values visible_gains{};
    std::array<double, max_channels> visible{};
    double visible_power = 0; //!< the mean of those gains squared
    double power = 0;         //!< the height of the likelihood surface
    double delay_curvature = 0;
    double doppler_curvature = 0;
    double bend = 0;             //!< the power of its second-order ringing, as a share of its own
    bool nulled = false;         //!< it lies in a row whose static part was removed
    bool ringing_fitted = false; //!< its ringing is taken out too
};

//! An echo in one of the RX channels.
struct channel_echo {
    echo shape;
    int channel;
};

/*!
 * The complex images as one continuous likelihood surface, from which echoes are taken out.
 *
 * An echo has one delay and Doppler shift, and a gain of its own in each channel, so it is found
 * whatever the antennas' calibration. In a nulled row it lacks its projection on zero Doppler, and
 * beside fluctuating clutter its projection on that. The likelihood allows for both.
 */
class likelihood_surface
{
public:
    likelihood_surface(const search& asked, const point_spread& psf, thread_team& team);

    //! Call when the point-spread function has a new reference.
    void follow_reference(bool measures_doppler);

    //! Borrows the images of a residual. Their noise counts as `least_floor` or more.
    void set_images(gr_complex* values, const residual& imaged, double least_floor);

    //! Whether echoes' data sidelobes make most of the floor. With several channels, call it first.
    bool holds_strong_echoes();

    //! Call after `set_images`. Without whitening, thresholds are those of noise that is all alike.
    void measure_noise(bool whitens);

    //! Projects the fluctuating clutter out of the images. Call it again if they are changed.
    void project_clutter(const residual& imaged);

    //! The share of a moving echo's power that the projection takes: in one channel, or at most.
    double overlap(double delay, int channel) const { return d_clutter[channel].overlap(delay); }
    double overlap(double delay) const;

    //! Whether a peak is one of the two sidebands that a change of the clutter's gain gives a wall.
    bool is_wall_sideband(const path& p, double gain_change) const;

    //! Whether the projection changes the shape of an echo at this delay.
    bool is_beside_leakage(double delay) const
    {
        return overlap(delay) > thresholds::notable_overlap;
    }

    bool is_nulled(int row) const { return d_nulled[row] != 0; }
    //! The amplitude with which the projection copies a moving path to another delay.
    double projected_copy(const path& p, double delay) const;

    const point_spread& psf() const { return d_psf; }
    const doppler_spread& spread() const { return d_spread; }
    const grid& layout() const { return d_grid; }
    const image_view& image() const { return d_image; }
    double duration() const { return d_psf.filled().length; } //!< of an echo, in samples
    cell_size cell() const { return { d_psf.cell(), 1 / (d_grid.doppler_step * duration()) }; }
    int max_lag() const { return d_max_lag; }
    int row_of(double delay) const { return nearest(delay) - d_grid.first_lag; }

    //! What echoes with this much |gain|² add to the floor, by the data's sidelobes.
    double sidelobes_of(double power) const { return power * d_psf.cell() / duration(); }

    //! The noise's power in the images as they now are.
    double measure_floor() { return std::max(d_image.floor(), d_least_floor); }

    double channel_floor(int channel) const { return floor * d_image.noise_share(channel); }

    //! The matched filters' power, or zero outside the image.
    double height(double delay, double doppler) const
    {
        return d_image.power_of(values(d_psf.kernel(), delay, doppler));
    }

    //! Whether a peak lies only at the band's edges, as a filter's ringing does.
    bool is_band_edge(const path& p) const;

    //! The maximum-likelihood echo near a starting point.
    path refine(double delay, double doppler, bool is_nulled) const;

    //! A path's taps, with this gain.
    echo echo_of(const path& p, gr_complexd gain) const;

    //! Adds a path's image to every channel, or takes it out with a `sign` of -1. `peak_only`
    //! leaves out the data sidelobes beyond its taps.
    void add(const path& p, float sign, bool peak_only = false);

    //! The same for any echo. Returns its power as |gain|².
    double add(const channel_echo& e, float sign);

    double floor = 0; //!< noise power

private:
    channel_values values(const sinc_kernel& kernel, double delay, double doppler) const;
    void null_rows(const residual& imaged);
    double edge_noise(int channel) const;
    void remove_static(gr_complex* row, double noise) const;
    void add_shape(const echo& e, const channel_values& gains, bool peak_only);
    void respond(const echo& e);
    void
    add_rows(int channel, gr_complex scale, const samples& profile, int first_row, int end_row);

    const point_spread& d_psf;
    thread_team& d_team;
    const grid& d_grid;
    const int d_max_lag;
    const double d_doppler_limit;
    const double d_slowest_fit; // cells
    const sinc_kernel d_doppler_kernel;
    doppler_spread d_spread;
    row_marks d_nulled;                         // in any channel
    std::vector<fluctuating_clutter> d_clutter; // by channel
    image_view d_image;
    double d_least_floor = 0;
    samples d_profile;
    samples d_response;
    int d_peak_column = 0;
    float d_envelope = 0; // no column's power times its squared distance from the peak is higher
};

} // namespace gr::afdm_isac::kernel
