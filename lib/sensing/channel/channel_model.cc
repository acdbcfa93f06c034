// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/channel/channel_model.h"
#include <numeric>

namespace gr::afdm_isac::kernel {

channel_model::channel_model(const grid& layout)
    : still(layout.lags), d_grid(layout), d_powers(layout.columns), d_is_used(layout.columns)
{
    d_moving.reserve(size_t(layout.lags) * layout.columns); // mapped only when reached
}

void channel_model::clear()
{
    set_zero(still.taps);
    set_zero(still.image_taps);
    still.dc = 0;
    d_moving.clear();
    std::fill(d_powers.begin(), d_powers.end(), 0);
    std::fill(d_is_used.begin(), d_is_used.end(), 0);
    d_first_row = d_grid.lags;
    d_end_row = 0;
}

void channel_model::add_static(const static_channel& more, float scale)
{
    add_scaled(still.taps.data(), more.taps.data(), scale, d_grid.lags);
    add_scaled(still.image_taps.data(), more.image_taps.data(), scale, d_grid.lags);
    still.dc += scale * more.dc;
}

void channel_model::add_line(
    const samples& taps, const gr_complex* weights, int first, int count, double power)
{
    d_moving.resize(size_t(d_grid.lags) * d_grid.columns);
    for (int index = 0; index < d_grid.lags; index++) {
        if (taps[index] != 0.0F) {
            add_scaled(
                &d_moving[size_t(index) * d_grid.columns + first], weights, taps[index], count);
            d_first_row = std::min(d_first_row, index);
            d_end_row = std::max(d_end_row, index + 1);
        }
    }
    std::fill_n(&d_is_used[first], count, 1);
    d_powers[first + count / 2] += power;
}

void channel_model::scale_column(int column, float scale)
{
    for (int index = d_first_row; index < d_end_row; index++) {
        d_moving[size_t(index) * d_grid.columns + column] *= scale;
    }
}

double channel_model::moving_power() const
{
    return std::accumulate(d_powers.begin(), d_powers.end(), 0.0);
}

void channel_model::write_mean_taps(gr_complex* out, const reference_signal& reference) const
{
    std::copy(still.taps.begin(), still.taps.end(), out);
    for (int index = d_first_row; index < d_end_row; index++) {
        out[index] +=
            gr_complex(inner_product(row(index), reference.static_shape(), d_grid.columns));
    }
}

} // namespace gr::afdm_isac::kernel
