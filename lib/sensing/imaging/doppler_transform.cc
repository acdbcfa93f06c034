// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/imaging/doppler_transform.h"
#include "dsp/simd.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

//! Each series costs a product for every column, so they are not made much shorter than the image.
int parts_for(const grid& layout)
{
    int parts = 1;
    while (layout.slow_len / (2 * parts) >= std::max(64, layout.columns / 2)) {
        parts *= 2;
    }
    return parts;
}

} // namespace

doppler_transform::doppler_transform(const grid& layout, int lanes)
    : d_grid(layout),
      d_parts(parts_for(layout)),
      d_fft(layout.slow_len / d_parts, lanes),
      d_series(size_t(layout.shifts()) * d_parts)
{
    const double block_centre = layout.lags - 1 + (layout.block_len - 1) / 2.0;
    for (int column = 0; column < layout.columns; column++) {
        d_positions.push_back(
            d_fft.position_of(wrapped(column - layout.zero_column, layout.slow_len / d_parts)));
        const double doppler = layout.doppler_of(column);
        const auto fit = layout.shift_weights(doppler);
        for (int index = 0; index < fit.count * d_parts; index++) {
            const int nth = index / d_parts, block = index % d_parts, shift = fit.first + nth;
            series& part = d_series[(shift + layout.max_shift) * d_parts + block];
            if (part.weights.empty()) {
                part = { shift + layout.max_shift, block, column, {} };
            }
            const double to_centre =
                (layout.width - layout.block_len) / 2.0 - block * layout.block_len;
            const double turns = shift * block_centre / layout.fft_len + doppler * to_centre;
            part.weights.emplace_back(phasor(turns) * fit.weights[nth] /
                                      std::max(fit.captured, 0.5));
        }
    }
}

doppler_transform::scratch doppler_transform::make_scratch() const
{
    return { samples(d_fft.work_size()), samples(size_t(lanes()) * d_grid.columns) };
}

void doppler_transform::operator()(span<gr_complex> rows,
                                   const gr_complex* by_block,
                                   ptrdiff_t stride,
                                   float scale,
                                   scratch& work) const
{
    size_t fetched = 0;
    int begun_columns = 0; // the series come in the order of their columns
    for (const series& part : d_series) {
        const int count = (d_grid.blocks - part.first_block + d_parts - 1) / d_parts;
        d_fft.forward_strided(work.bins.data(),
                              by_block + stride * (part.first_block * d_grid.shifts() + part.shift),
                              stride * d_grid.shifts() * d_parts,
                              count,
                              fetched < rows.size() ? rows.data() + fetched : work.bins.data());
        fetched += d_fft.size() / 2;
        add_weighted(part, begun_columns, work);
        begun_columns = std::max(begun_columns, part.first_column + int(part.weights.size()));
    }
    write_rows(rows, scale, work);
}

void doppler_transform::add_weighted(const series& part, int begun_columns, scratch& work) const
{
    const auto count = ptrdiff_t(part.weights.size());
    const ptrdiff_t begun = std::min<ptrdiff_t>(begun_columns - part.first_column, count);
    const gr_complex* weights = part.weights.data();
    const gr_complex* bins = work.bins.data();
    const int* positions = d_positions.data() + part.first_column;
    gr_complex* sums = work.sums.data() + ptrdiff_t(part.first_column) * lanes();
    const auto body = [=](auto p) {
        for (ptrdiff_t i = 0; i < begun; i++) {
            const auto bin = p.load_apart(bins + positions[i]),
                       sum = p.load_apart(sums + i * p.lanes);
            p.store_apart(sums + i * p.lanes,
                          (sum + bin * weights[i].real()).plus_j(bin * weights[i].imag()));
        }
        for (ptrdiff_t i = begun; i < count; i++) {
            const auto bin = p.load_apart(bins + positions[i]);
            p.store_apart(sums + i * p.lanes, bin.times(weights[i].real(), weights[i].imag()));
        }
    };
    simd::run(body, lanes());
}

// An image has 17 columns or more, so its last square can overlap the one before.
void doppler_transform::write_rows(span<gr_complex> rows, float scale, const scratch& work) const
{
    const ptrdiff_t columns = d_grid.columns, count = ptrdiff_t(rows.size()) / columns;
    const auto body = [=, sums = work.sums.data(), out = rows.data()](auto p) {
        using P = decltype(p);
        for (ptrdiff_t next = 0; next < columns; next += P::lanes) {
            const ptrdiff_t column = std::min(next, columns - P::lanes);
            const auto square = P::transposed([=](int lane) {
                return sums + (column + simd::value_in(lane, P::lanes)) * P::lanes;
            });
#pragma GCC unroll 16
            for (int row = 0; row < P::lanes; row++) {
                if (row < count) {
                    P::store(out + row * columns + column, square.of_value(row) * scale);
                }
            }
        }
    };
    simd::run(body, lanes());
}

} // namespace gr::afdm_isac::kernel
