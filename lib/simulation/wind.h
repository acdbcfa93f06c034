// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simulation/random.h"

namespace gr::afdm_isac::kernel::simulation {

/*!
 * The gain of vegetation in the wind, of unit mean power, by J. B. Billingsley's model.
 *
 * A share r / (r + 1) of the power is steady. The rest has the density β/2 · exp(-β|v|) over the
 * radial velocity v. For a wind of w miles an hour and a carrier of f GHz,
 * r = 489.8 · w^-1.55 · f^-1.21, and 1/β = 0.1048 · (log10 w + 0.4147) m/s.
 *
 * The moving part is a sum of lines with random gains, one at a random place in each of equal
 * steps of velocity, so that it has the spectrum's far tails and never repeats.
 */
class windblown_gain
{
public:
    windblown_gain(double wind_speed, double sample_rate, double carrier_freq, random_stream draws);

    //! Multiplies the stream's next samples. `out` and `in` must differ.
    void apply(gr_complex* out, const gr_complex* in, int n);

private:
    struct line {
        gr_complexd turn; // from one knot to the next
        gr_complexd gain;
    };

    gr_complex next_knot();

    double d_steady;
    std::vector<line> d_lines;
    int64_t d_knot_spacing; // samples; the gain is a straight line between knots
    int64_t d_past = 0;     // samples since the knot of d_from
    gr_complex d_from;
    gr_complex d_to;
};

} // namespace gr::afdm_isac::kernel::simulation
