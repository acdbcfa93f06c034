// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/imaging/doppler_transform.h"
#include "dsp/simd.h"
#include "dsp/vector_ops.h"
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
      d_row_stride((layout.columns + lanes - 1) / lanes * lanes),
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
    const samples rows(size_t(lanes()) * d_row_stride);
    return { samples(d_fft.size()), samples(d_fft.work_size()), rows, rows };
}

void doppler_transform::operator()(const gr_complex* by_block,
                                   ptrdiff_t stride,
                                   float scale,
                                   scratch& work) const
{
    set_zero(work.sums);
    for (const series& part : d_series) {
        const int count = gather(part, by_block, stride, work);
        d_fft.forward(work.bins.data(), { work.series.data(), 0, count }, work.bins.data());
        add_weighted(part, work);
    }
    write_rows(scale, work);
}

// Returns how many values it has copied.
int doppler_transform::gather(const series& part,
                              const gr_complex* by_block,
                              ptrdiff_t stride,
                              scratch& work) const
{
    const int count = (d_grid.blocks - part.first_block + d_parts - 1) / d_parts;
    const ptrdiff_t step = stride * d_grid.shifts() * d_parts;
    const gr_complex* first = by_block + stride * (part.first_block * d_grid.shifts() + part.shift);
    const auto body = [=, to = work.series.data()](auto p) {
        for (ptrdiff_t i = 0; i < count; i++) {
            simd::prefetch<p.lanes>(first + i * step + p.lanes); // for the next rows
            p.store_apart(to + i * p.lanes, p.load_apart(first + i * step));
        }
    };
    simd::run(body, lanes());
    return count * lanes();
}

void doppler_transform::add_weighted(const series& part, scratch& work) const
{
    const auto count = ptrdiff_t(part.weights.size());
    const gr_complex* weights = part.weights.data();
    const gr_complex* bins = work.bins.data();
    const int* positions = d_positions.data() + part.first_column;
    gr_complex* sums = work.sums.data() + ptrdiff_t(part.first_column) * lanes();
    const auto body = [=](auto p) {
        for (ptrdiff_t i = 0; i < count; i++) {
            const auto bin = p.load_apart(bins + positions[i]),
                       sum = p.load_apart(sums + i * p.lanes);
            p.store_apart(sums + i * p.lanes,
                          (sum + bin * weights[i].real()).plus_j(bin * weights[i].imag()));
        }
    };
    simd::run(body, lanes());
}

void doppler_transform::write_rows(float scale, scratch& work) const
{
    const ptrdiff_t stride = d_row_stride;
    const auto body = [=, sums = work.sums.data(), rows = work.rows.data()](auto p) {
        using P = decltype(p);
        for (ptrdiff_t column = 0; column < stride; column += P::lanes) {
            const auto square = P::transposed([=](int lane) {
                return sums + (column + simd::value_in(lane, P::lanes)) * P::lanes;
            });
#pragma GCC unroll 16
            for (int row = 0; row < P::lanes; row++) {
                P::store(rows + row * stride + column, square.of_value(row) * scale);
            }
        }
    };
    simd::run(body, lanes());
}

} // namespace gr::afdm_isac::kernel
