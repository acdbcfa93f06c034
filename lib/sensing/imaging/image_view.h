// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include "sensing/thresholds.h"
#include <gnuradio/afdm_isac/sensing_stages.h>
#include <numeric>
#include <optional>

namespace gr::afdm_isac::kernel {

//! A resolution cell's size in an image.
struct cell_size {
    double rows;
    double columns;
};

//! Calls take(index) for evenly spread cells of a map, or of one of its columns.
template <typename Take>
void for_spread_cells(int rows, int columns, std::optional<int> only_column, const Take& take)
{
    const ptrdiff_t size = ptrdiff_t(rows) * columns;
    ptrdiff_t stride = std::max<ptrdiff_t>(1, size / thresholds::floor_cells);
    while (std::gcd(stride, columns) != 1) {
        stride++;
    }
    if (only_column) {
        stride = ptrdiff_t(columns) * (1 + rows / thresholds::floor_cells);
    }
    for (ptrdiff_t cell = only_column.value_or(0); cell < size; cell += stride) {
        take(cell);
    }
}

//! One value for each RX channel.
using channel_values = std::array<gr_complexd, max_channels>;

/*!
 * The complex images of all RX channels, by rows, and the power that they show together.
 *
 * Interference, phase noise and an echo's data sidelobes reach all channels alike, and a plain sum
 * of powers would then pass the threshold far too often. So the channels are first mixed until
 * their noise is independent and equal (whitening). With equal, independent noise that changes
 * nothing, and a cell's power is the mean over the channels.
 */
class image_view
{
public:
    image_view(int image_rows, int image_columns, int rx_channels);

    //! Borrows the images, one after another, and takes their noise to be independent and equal.
    void look_at(gr_complex* values);

    //! Borrows other images, and mixes their channels as `model` does.
    void look_like(const image_view& model, gr_complex* values);

    //! For a reference that measures no Doppler: the one column whose noise is its own.
    void use_only_column(std::optional<int> column) { d_only_column = column; }
    std::optional<int> only_column() const { return d_only_column; }

    //! Measures the noise's covariance, and mixes the channels by it. No channel counts as quieter
    //! than `least_noise`.
    void whiten(double least_noise);

    gr_complex* row(int index, int channel) const
    {
        return d_values + (ptrdiff_t(channel) * rows + index) * columns;
    }

    float power_at(int r, int c) const { return power_of_cell(ptrdiff_t(r) * columns + c); }
    double power_of(const channel_values& values) const;

    //! Re(aᴴ·b) after mixing.
    double product_of(const channel_values& a, const channel_values& b) const;
    channel_values at(int r, int c) const { return values_of(ptrdiff_t(r) * columns + c); }

    //! Calls take(column) for the cells of a row, from `left` to before `right`, over `least`.
    void for_each_above(int r, int left, int right, float least, callback<int> take) const;

    //! Replaces `powers` by those of evenly spread cells.
    void gather_evenly(std::vector<float>& powers) const;

    //! The mean power of the noise, from the median of those cells.
    double floor();

    //! One channel's noise power over the mean of all.
    double noise_share(int channel) const { return d_noise_shares[channel]; }

    //! A cell's noise is the mean of this many exponential variables.
    int degrees() const { return d_degrees; }
    span<const gr_complexd> whitening() const { return d_whitening; }

    const int rows;
    const int columns;
    const int channels;

private:
    float power_of_cell(ptrdiff_t cell) const
    {
        return channels == 1 ? power(d_values[cell]) : float(power_of(values_of(cell)));
    }
    channel_values values_of(ptrdiff_t cell) const;

    gr_complex* d_values = nullptr;
    std::optional<int> d_only_column;
    std::vector<gr_complexd> d_whitening; // lower triangular
    int d_degrees;
    std::array<double, max_channels> d_noise_shares{};
    std::vector<float> d_powers;
};

} // namespace gr::afdm_isac::kernel
