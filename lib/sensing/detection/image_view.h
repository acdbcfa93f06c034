// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include <gnuradio/afdm_isac/sensing_stages.h>
#include <optional>

namespace gr::afdm_isac::kernel {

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

    //! Measures each channel's noise, as `least_noise` or more, and returns their mean. The next
    //! two need it.
    double measure_channels(double least_noise);

    //! The summed power of the cells that stand far out of the noise, in the mean channel.
    double outstanding_power() const;

    //! Measures the noise's covariance, and mixes the channels by it.
    void whiten();

    //! Leaves the channels unmixed, and takes their noise to be all alike, which is the worst case.
    void assume_common_noise() { d_degrees = 1; }

    gr_complex* row(int index, int channel) const
    {
        return d_values + (ptrdiff_t(channel) * rows + index) * columns;
    }

    float power_at(int r, int c) const { return power_of_cell(ptrdiff_t(r) * columns + c); }
    double power_of(const channel_values& values) const;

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
    template <typename Take>
    void for_spread_cells(const Take& take) const;

    gr_complex* d_values = nullptr;
    std::optional<int> d_only_column;
    std::vector<gr_complexd> d_whitening; // lower triangular
    int d_degrees;
    double d_least_noise = 0;
    std::array<double, max_channels> d_floors{};
    std::array<double, max_channels> d_noise_shares{};
    std::vector<float> d_powers;
};

} // namespace gr::afdm_isac::kernel
