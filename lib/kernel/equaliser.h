// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "path_channel.h"

namespace gr::afdm_isac::kernel {

/*!
 * The LMMSE estimate (HᴴH + noise·I)⁻¹·Hᴴ·window, by preconditioned conjugate gradients.
 *
 * The preconditioner is the matrix's diagonal over frequency. With one Doppler shift and a cyclic
 * prefix that is the whole matrix, and no iteration is needed.
 */
class equaliser
{
public:
    explicit equaliser(symbol_space& space);

    //! Gives n unbiased cells and the SNR of each. Returns the iterations taken.
    int run(gr_complex* cells,
            float* snr,
            path_channel& channel,
            const gr_complex* window,
            float noise);

    //! The unknowns that the latest run found, still biased.
    const gr_complex* solution() const { return d_solution.data(); }

private:
    void set_preconditioner(const path_channel& channel, float noise);
    int iterate(path_channel& channel, float noise);
    void remove_bias(gr_complex* cells, float* snr, const path_channel& channel, float noise);

    symbol_space& d_space;
    reals d_inverse_diagonal;
    reals d_error;
    samples d_solution;
    samples d_residual;
    samples d_scaled;
    samples d_direction;
    samples d_product;
    samples d_window;
};

} // namespace gr::afdm_isac::kernel
