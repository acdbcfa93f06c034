// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/output/picture.h"
#include "dsp/phasors.h"

namespace gr::afdm_isac::kernel {

picture::picture(const search& asked, const reference_signal& reference, thread_team& team)
    : d_search(asked),
      d_grid(asked.layout),
      d_reference(reference),
      d_team(team),
      d_weights(d_grid.columns),
      d_shape(d_weights),
      d_windowed(asked.window == window_kind::none ? 0 : size_t(d_grid.lags) * d_grid.columns),
      d_spare(d_windowed)
{
}

image_axes picture::axes() const
{
    const double rate = d_search.wf.sample_rate();
    return { d_search.max_lag + 1, 2 * d_grid.max_bin + 1, 1 / rate, d_grid.doppler_step * rate };
}

void picture::require_room(image_buffers out) const
{
    const size_t cells = size_t(axes().rows) * axes().columns, values = cells * d_search.channels;
    require(out.power.empty() || out.power.size() == cells,
            "the image has ",
            cells,
            " cells, not ",
            out.power.size());
    require(out.values.empty() || out.values.size() == values,
            "the images have ",
            values,
            " values, not ",
            out.values.size());
}

const gr_complex* picture::windowed(const gr_complex* map)
{
    if (d_search.window == window_kind::none) {
        return map;
    }
    const axis_filter across = d_reference.doppler().window(d_search.window);
    apply_window(d_windowed.data(),
                 map,
                 d_spare.data(),
                 d_grid,
                 d_reference.pulse().window(d_search.window),
                 across,
                 d_team);
    if (d_search.clutter == clutter_mode::all_static) { // a window gives the movers another mean
        across.apply(d_shape.data(), d_reference.static_shape(), d_grid.columns);
        for (size_t first = 0; first < d_windowed.size(); first += d_grid.columns) {
            add_scaled(&d_windowed[first],
                       d_shape.data(),
                       -d_windowed[first + d_grid.zero_column],
                       d_grid.columns);
        }
    }
    return d_windowed.data();
}

void picture::write(image_buffers out, const image_stack& maps, gr_complexd turn)
{
    const ptrdiff_t rows = axes().rows, columns = axes().columns;
    const double to_middle = d_grid.doppler_step * (d_grid.frame_len / 2.0 - d_grid.centre());
    for (int k = 0; k < d_search.channels && !(out.power.empty() && out.values.empty()); k++) {
        fill_phasors(d_weights.data(),
                     turn / d_search.channel_gains[k] * phasor(-to_middle * d_grid.max_bin),
                     to_middle,
                     int(columns));
        const gr_complex* map = windowed(maps.values[k].data());
        const auto scale = float(1 / (power(d_search.channel_gains[k]) * d_search.channels));
        d_team.for_each(int(rows), [&](int lag, int) {
            const gr_complex* values =
                map + ptrdiff_t(lag - d_grid.first_lag) * d_grid.columns + d_grid.margin;
            if (!out.values.empty()) {
                multiply(out.values.data() + (k * rows + lag) * columns,
                         values,
                         d_weights.data(),
                         int(columns));
            }
            float* sum = out.power.empty() ? nullptr : out.power.data() + lag * columns;
            for (ptrdiff_t c = 0; c < columns && sum != nullptr; c++) {
                sum[c] = (k > 0 ? sum[c] : 0) + scale * power(values[c]);
            }
        });
    }
}

} // namespace gr::afdm_isac::kernel
