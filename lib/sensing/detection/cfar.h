// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/image_view.h"
#include "sensing/search.h"

namespace gr::afdm_isac::kernel {

//! Thresholds at a constant false-alarm rate.
class cfar
{
public:
    cfar(double pfa, cfar_kind kind);

    //! The threshold over a noise power that is known exactly.
    double factor(int degrees) const { return d_factors[degrees - 1]; }

    /*!
     * The power that a target at a cell must pass, in an image with this floor.
     *
     * The area leaves out the cell's own row and column. Those two arms are judged apart, since
     * phase noise and sidelobes make ridges along them.
     */
    double threshold(const image_view& image, int row, int column, cell_size cell, double floor);

private:
    struct estimate {
        double noise;
        double cells; //!< how many averaged exponential variables would be as exact
    };

    estimate estimate_gathered(int degrees);
    double over_excess(const estimate& raised, double base, int degrees) const;

    const double d_pfa;
    const cfar_kind d_kind;
    std::array<double, max_channels> d_factors{};
    std::vector<float> d_powers;
};

} // namespace gr::afdm_isac::kernel
