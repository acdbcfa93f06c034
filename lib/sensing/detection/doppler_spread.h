// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/point_spread.h"

namespace gr::afdm_isac::kernel {

//! Reads an image between its columns: exact to -75 dB on an axis oversampled 1.75 times.
constexpr int doppler_taps = 12;
inline sinc_kernel doppler_kernel() { return { doppler_taps / 2, 1, 8 }; }

//! An echo's shape along Doppler, in an image's columns.
class doppler_spread
{
public:
    explicit doppler_spread(const grid& layout)
        : d_grid(layout), d_columns(layout.columns), d_static(layout.columns)
    {
    }

    //! Takes the length of an echo, in samples.
    void set_duration(double duration);

    //! Writes an echo's shape, for `count` columns from `first`.
    void respond(gr_complex* out, const echo& e, int first, int count) const;

    //! That of a static echo, in every column.
    const gr_complex* of_static() const { return d_static.data(); }

private:
    //! Kept so that no sine is computed for each column of each echo.
    struct column_phase {
        double cells;
        double sinc;
        gr_complexd turn; //!< exp(jπ·cells)
    };

    const grid& d_grid;
    std::vector<column_phase> d_columns;
    samples d_static;
    double d_duration = 0;
};

} // namespace gr::afdm_isac::kernel
