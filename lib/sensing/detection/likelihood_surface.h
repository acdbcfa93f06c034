// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/image_view.h"
#include "sensing/reference_signal.h"

namespace gr::afdm_isac::kernel {

//! A fitted echo. Its place is in the map's rows and columns.
struct path {
    double row = 0;
    double column = 0;
    channel_values gains{};                     //!< at the window's centre
    std::array<double, max_channels> visible{}; //!< the share of each that clutter removal has left
    double power = 0;                           //!< the likelihood's height
    cell_size curvature{};                      //!< of that, per row² and per column²
    cell_size misfit{}; //!< the highest amplitude that it has left along each axis
};

/*!
 * The maps of all channels as one continuous likelihood, from which echoes are taken out.
 *
 * An echo has one delay and Doppler shift, and a gain of its own in each channel, so it is found
 * whatever the antennas' calibration. In a map without what is static, it lacks its projection on
 * zero Doppler. Static paths that fluctuate have sidebands with their own profile along delay,
 * which is projected out too. The likelihood allows for both, so an echo beside the leakage is told
 * by the part that does not look like it. A window changes only the responses, as weighted least
 * squares does.
 */
class likelihood_surface
{
public:
    likelihood_surface(const search& asked, const reference_signal& reference, thread_team& team);

    //! Copies maps whose noise is that of `noise`. No channel's clutter fluctuates yet.
    void load(const gr_complex* maps, const image_view& noise, double noise_floor, bool is_nulled);

    //! Copies another under a Kaiser window.
    void load_windowed(const likelihood_surface& other);

    //! Projects out the sidebands of static paths with these taps.
    void remove_sidebands(int channel, const gr_complex* taps);

    //! Takes out what is static, or gives each channel a static profile again.
    void remove_static();
    void add_static(const gr_complex* profiles);

    const response& delay() const { return *d_delay; }
    const response& doppler() const { return *d_doppler; }
    const image_view& image() const { return d_image; }
    cell_size cell() const { return { delay().cell(), doppler().cell() }; }
    double floor() const { return d_floor; }
    bool is_nulled() const { return d_is_nulled; }

    //! The largest share of a moving echo's power that the projection takes in any channel.
    double overlap(double row) const;

    //! The amplitude with which the projection copies a moving path to another row.
    double copy_of(const path& p, double row) const;

    //! The amplitude of the fluctuating paths in a row.
    double clutter_at(double row) const;

    //! The power at a place between the cells.
    double power_between(double row, double column) const;

    //! The highest amplitude within so many cells of a place, or in the nearest steps.
    double highest_around(double row, double column, cell_size cells) const;
    double
    beyond_noise(double row, double column, cell_size cells) const; //!< that, less the noise's

    //! The maximum-likelihood echo near a place.
    path refine(double row, double column);

    //! Adds a path to every channel, or takes it out with a `sign` of -1.
    void add(const path& p, float sign);

private:
    //! One channel's static paths, if they fluctuate.
    struct clutter {
        samples taps, profile;
        double energy = 0; //!< 0 if they are steady
    };

    const gr_complex* static_shape() const { return doppler().middle() - d_grid.zero_column; }
    gr_complexd clutter_in(int channel, double row) const;
    void add_rows(int channel,
                  gr_complex scale,
                  const gr_complex* profile,
                  const gr_complex* shape,
                  double least);

    const search& d_search;
    const grid& d_grid;
    const reference_signal& d_reference;
    thread_team& d_team;
    response d_windowed_delay, d_windowed_doppler;
    const response* d_delay;
    const response* d_doppler;
    samples d_values, d_spare;
    image_view d_image;
    std::vector<clutter> d_clutter; // by channel
    double d_floor = 0;
    bool d_is_nulled = false;
    samples d_pulse;           // by row
    samples d_shape, d_moving; // by column
    samples d_lines;           // [channel][row or column], while a path is refined
};

} // namespace gr::afdm_isac::kernel
