// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/output/picture.h"
#include "dsp/phasors.h"
#include "sensing/detection/noise_statistics.h"
#include <volk/volk.h>

namespace gr::afdm_isac::kernel {

picture::picture(const search& asked, const grid& layout, thread_team& team)
    : d_search(asked),
      d_grid(layout),
      d_team(team),
      d_view(layout.lags, layout.columns, asked.channels),
      d_keystone(asked, layout, team),
      d_weights(size_t(asked.channels) * axes().columns)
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

void picture::refocus(gr_complex* images, cell_size cell)
{
    if (d_keystone.matters(cell)) {
        d_view.look_at(images);
        const double floor = d_view.floor();
        if (d_keystone.compare(d_view, cell, floor, floor * threshold_factor(d_search.pfa))
                .of_migration) {
            d_keystone.apply(d_view);
        }
    }
}

void picture::write(image_buffers out, const gr_complex* images, double offset, gr_complexd turn)
{
    const ptrdiff_t rows = axes().rows, columns = axes().columns;
    const int channels = d_search.channels;
    const double turns = d_grid.doppler_step * (d_grid.frame_len / 2.0 - d_grid.centre() - offset);
    for (int k = 0; k < channels; k++) {
        const gr_complexd first =
            turn / d_search.channel_gains[k] * phasor(-turns * d_grid.max_bin);
        fill_phasors(d_weights.data() + k * columns, first, turns, int(columns));
    }
    d_team.for_each(int(rows), [&](int lag, int) {
        for (ptrdiff_t k = 0; k < channels; k++) {
            const gr_complex* values = images +
                                       (k * d_grid.lags + lag - d_grid.first_lag) * d_grid.columns +
                                       d_grid.margin;
            if (!out.values.empty()) {
                volk_32fc_x2_multiply_32fc_u(out.values.data() + (k * rows + lag) * columns,
                                             values,
                                             d_weights.data() + k * columns,
                                             columns);
            }
            const auto scale = float(1 / (power(d_search.channel_gains[k]) * channels));
            float* sum = out.power.empty() ? nullptr : out.power.data() + lag * columns;
            for (ptrdiff_t c = 0; c < columns && sum != nullptr; c++) {
                sum[c] = (k > 0 ? sum[c] : 0) + scale * power(values[c]);
            }
        }
    });
}

plain_imager::plain_imager(const grid& layout, int channels, thread_team& team)
    : d_sent(layout, team),
      d_correlator(d_sent, team),
      d_values(size_t(channels) * layout.lags * layout.columns)
{
}

gr_complex* plain_imager::image(const gr_complex* tx, double tx_power, estimator::rx_frames rx)
{
    const grid& layout = d_sent.layout();
    for (ptrdiff_t k = 0; k < rx.channels(); k++) {
        d_correlator.compute(&d_values[k * layout.lags * layout.columns],
                             tx,
                             rx[int(k)].data() + layout.start,
                             tx_power * layout.width);
    }
    return d_values.data();
}

} // namespace gr::afdm_isac::kernel
