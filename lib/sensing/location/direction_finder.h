// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/image_view.h"
#include "sensing/search.h"
#include "sensing/thresholds.h"

namespace gr::afdm_isac::kernel {

/*!
 * The maximum-likelihood angle of one plane wave, in noise whose covariance is known.
 *
 * At position p, a wave from the angle θ has the phase 2π·p·sin(θ)/wavelength. The likelihood is
 * the output of the beamformer that is matched to that wave after whitening.
 */
class direction_finder
{
public:
    //! \param peak_height what a unit echo reads in the image
    direction_finder(const search& asked,
                     const detections& found,
                     const detection& peak,
                     double peak_height);

    bearing find();

    //! After `find`: the wave's gain at position 0.
    gr_complexd gain() const;

private:
    //! A maximum of the log-likelihood over the angle's sine.
    struct lobe {
        double sine;
        double height;
        double curvature;
    };

    struct beam {
        gr_complexd output;
        double weight;
    };

    channel_values whitened(const channel_values& values) const;
    beam steer(double sine) const;
    double height(double sine) const;
    lobe refined(double sine) const;
    void for_each_lobe(callback<const lobe&> take) const;
    double misfit_ratio(double explained) const;

    const search& d_search;
    const detections& d_found;
    const detection& d_peak;
    const double d_wavelength;
    const double d_beamwidth; // as a sine
    const double d_scale;     // from a power of gains to a log-likelihood
    channel_values d_measured{};
    double d_sine = 0;
};

} // namespace gr::afdm_isac::kernel
