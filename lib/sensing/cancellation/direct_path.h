// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/clutter.h"
#include <optional>

namespace gr::afdm_isac::kernel {

//! Tells the direct path from the other static paths: it is the first clear one nearby.
class direct_path
{
public:
    direct_path(point_spread& psf, int max_lag);

    //! Call first. All else is about this channel. A `delay` is taken in place of the first path's.
    void find(const static_channel& channel, std::optional<double> delay = {});

    double delay() const { return d_delay; } //!< samples
    echo ideal() const { return d_psf.ideal_echo(d_delay, d_gain); }
    double gain_power() const { return power(d_gain); }
    bool is_clear() const { return gain_power() > thresholds::first_path_over_floor * d_floor; }

    //! |gain|² of the static paths at a lag, or 0 if that does not stand clear of the noise.
    double clear_power_at(int lag) const;

    //! The lag of the strongest static path that stands apart from the direct one and its ringing.
    int strongest_other_lag();

    /*!
     * Takes the direct path out of `taps`, and marks the rows that it rings in.
     *
     * The static targets among the `known` peaks are kept clear.
     */
    void remove(samples& taps, span<uint8_t> rows, span<const detection> known);

private:
    int first_lag() const;
    double peak_near(double delay) const;
    void subtract_ideal();

    point_spread& d_psf;
    const int d_max_lag;
    samples d_profile; // of all static paths, by row
    samples d_rest;
    std::vector<float> d_powers;
    row_marks d_marks;
    double d_floor = 0; // the noise power in it
    double d_delay = 0;
    gr_complex d_gain;
};

} // namespace gr::afdm_isac::kernel
