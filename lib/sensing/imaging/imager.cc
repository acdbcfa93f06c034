// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/imaging/imager.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

imager::imager(const search& asked, const reference_signal& reference, thread_team& team)
    : d_search(asked),
      d_grid(asked.layout),
      d_reference(reference),
      d_correlator(reference.sent, team, asked.channels),
      d_column_weights(d_grid.columns),
      d_values(size_t(asked.channels) * d_grid.lags * d_grid.columns)
{
}

image_stack imager::image(channel_view<const gr_complex> windows, int stride)
{
    require(windows.channels() == d_search.channels && windows.length() == size_t(d_grid.width),
            "the imager takes ",
            d_search.channels,
            " channels of ",
            d_grid.width,
            " samples, as the canceller gives them");
    return make_images([&](int channel, gr_complex* image) {
        d_correlator.compute(
            image, nullptr, windows[channel].data(), d_reference.echo_energy(), stride);
    });
}

image_stack imager::finish()
{
    return make_images([&](int channel, gr_complex* image) {
        d_correlator.finish(image, channel, d_reference.echo_energy());
    });
}

image_stack imager::make_images(callback<int, gr_complex*> write)
{
    const channel_view<gr_complex> images(d_values, d_search.channels);
    for (int channel = 0; channel < d_search.channels; channel++) {
        write(channel, images[channel].data());
    }
    if (!d_reference.measures_doppler() || d_reference.psf.filled().offset != 0) {
        follow_reference();
    }
    return { images,           d_grid.lags,        d_grid.columns,
             d_grid.first_lag, d_grid.zero_column, d_grid.doppler_step };
}

// One chirp's other columns only repeat the static one at other delays. Every echo is then taken
// for a static one, and given that shape along Doppler.
void imager::follow_reference()
{
    const echo_span& filled = d_reference.psf.filled();
    const bool measures_doppler = d_reference.measures_doppler();
    for (int column = 0; column < d_grid.columns; column++) {
        const double doppler = d_grid.doppler_of(column);
        d_column_weights[column] =
            measures_doppler ? phasor(doppler * filled.offset) : sinc(doppler * filled.length);
    }
    for (size_t first = 0; first < d_values.size(); first += d_grid.columns) {
        gr_complex* row = d_values.data() + first;
        if (!measures_doppler) {
            std::fill_n(row, d_grid.columns, gr_complex(row[d_grid.zero_column]));
        }
        multiply(row, row, d_column_weights.data(), d_grid.columns);
    }
}

} // namespace gr::afdm_isac::kernel
