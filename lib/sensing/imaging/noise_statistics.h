// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

// A cell's noise power is the mean of `degrees` exponential variables, one for each RX channel.
// Powers here are over the noise's mean.

namespace gr::afdm_isac::kernel {

struct quantile {
    double power;
    double slope; //!< of the power over the surprise
};

//! The power that a cell passes with the probability exp(-surprise).
quantile noise_quantile(double surprise, int degrees);

//! The mean of noise powers, from their median. It reorders them.
double noise_mean(std::vector<float>& powers, int degrees);

/*!
 * The factor on a noise estimate that noise peaks pass with `pfa` per resolution cell.
 *
 * Peaks are refined off the grid, so what counts is the number of maxima of a continuous
 * chi-square field (Worsley, 1994). Where the sum over K channels passes u, there are
 * (π/6)·(2u - 2K + 1)·u^(K-1)·exp(-u)/(K - 1)! of them per cell. That is averaged here over an
 * estimate as exact as the mean of `training_cells` exponential variables.
 */
double threshold_factor(double pfa, double training_cells = 1e9, int degrees = 1);

} // namespace gr::afdm_isac::kernel
