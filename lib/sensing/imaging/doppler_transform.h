// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/lane_fft.h"
#include "sensing/imaging/grid.h"
#include <gnuradio/afdm_isac/views.h>

namespace gr::afdm_isac::kernel {

/*!
 * The FFT across blocks, and the weighted sum over shifts, for one lag in each lane of a pack.
 *
 * A narrow search keeps few of the bins. The blocks are then dealt into several series, whose
 * transforms are short enough for the first cache, and the weights join those too.
 */
class doppler_transform
{
public:
    //! What one thread works in.
    struct scratch {
        samples bins, sums;
    };

    doppler_transform(const grid& layout, int lanes);

    int lanes() const { return d_fft.lanes(); }
    scratch make_scratch() const;

    /*!
     * Writes up to lanes() whole rows of the image.
     *
     * \param by_block their correlations, as [block][shift][lag] with `stride` lags
     */
    void operator()(span<gr_complex> rows,
                    const gr_complex* by_block,
                    ptrdiff_t stride,
                    float scale,
                    scratch& work) const;

private:
    //! Every d_parts-th block from `first_block` on, at one shift.
    struct series {
        int shift;
        int first_block;
        int first_column; // of those that it serves
        samples weights;
    };

    void add_weighted(const series& part, int begun_columns, scratch& work) const;
    void write_rows(span<gr_complex> rows, float scale, const scratch& work) const;

    const grid d_grid;
    const int d_parts;
    const lane_fft d_fft;
    std::vector<series> d_series;
    std::vector<int> d_positions; // of each column's bin
};

} // namespace gr::afdm_isac::kernel
