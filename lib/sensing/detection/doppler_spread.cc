// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/detection/doppler_spread.h"

namespace gr::afdm_isac::kernel {

void doppler_spread::set_duration(double duration)
{
    if (std::exchange(d_duration, duration) == duration) {
        return;
    }
    for (int column = 0; column < d_grid.columns; column++) {
        const double cells = d_grid.doppler_of(column) * duration;
        d_columns[column] = { cells, sinc(cells), phasor(cells / 2) };
        d_static[column] = float(sinc(cells));
    }
}

void doppler_spread::respond(gr_complex* out, const echo& e, int first, int count) const
{
    const double centre = e.doppler * d_duration;
    const gr_complexd back = phasor(-centre / 2);
    const gr_complexd at_zero = e.nulled ? doppler_response(e.order, -centre, back) : 0;
    for (int i = 0; i < count; i++) {
        const column_phase& column = d_columns[first + i];
        out[i] = doppler_response(e.order, column.cells - centre, column.turn * back) -
                 at_zero * column.sinc;
    }
}

} // namespace gr::afdm_isac::kernel
