// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/detection/likelihood_surface.h"

namespace gr::afdm_isac::kernel {

//! How far apart two paths are, in a surface's cells.
cell_size cells_between(const likelihood_surface& surface, const path& a, const path& b);

//! How far a sinc has fallen, so many cells from its peak along each axis.
double falloff(cell_size apart);

/*!
 * What may be left of echoes that have been taken out as points, and of fluctuating clutter.
 *
 * A real echo is filtered, fades, accelerates or has limbs. How much that leaves is measured on the
 * echo itself, so that a true point hides nothing.
 */
struct residue_bound {
    //! The amplitude at `here`, which has been taken out of `surface` too.
    double
    operator()(const likelihood_surface& surface, const path& here, span<const path> others) const;

    const likelihood_surface& sharp;
    int zero_column;
    double migration;   //!< range cells that an echo is smeared over, for each Doppler cell
    double gain_change; //!< of fluctuating clutter, RMS, as a share of its gain
};

} // namespace gr::afdm_isac::kernel
