// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/static_canceller.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

static_canceller::static_canceller(reference_signal& reference, thread_team& team)
    : fit(reference.sent),
      channel(reference.sent.layout().lags),
      d_reference(reference),
      d_grid(reference.sent.layout()),
      d_team(team),
      d_taps_spectrum(d_grid.fft_len),
      d_image_spectrum(d_grid.fft_len)
{
}

void static_canceller::remove(gr_complex* out, const gr_complex* window, decomposition& frame)
{
    frame.reset(out, fit(channel, window) / d_reference.psf.filled().length);
    synthesise(channel.taps,
               &channel.image_taps,
               window,
               [&](int first, int count, const gr_complex* clutter) {
                   subtract(out + first, window + first, clutter, channel.dc, count);
                   frame.measure_block(first / d_grid.block_len, clutter);
               });
    frame.add_up();
}

void static_canceller::synthesise(const static_channel& paths, piece_sink sink)
{
    synthesise(paths.taps, &paths.image_taps, nullptr, sink);
}

void static_canceller::add_paths(gr_complex* window, const samples& taps)
{
    synthesise(taps, nullptr, window, [&](int first, int count, const gr_complex* paths) {
        add_scaled(window + first, paths, 1, count);
    });
}

void static_canceller::synthesise(const samples& taps,
                                  const samples* image_taps,
                                  const gr_complex* needed,
                                  piece_sink sink)
{
    sent_frame& sent = d_reference.sent;
    sent.tap_spectrum(d_taps_spectrum.data(), taps.data(), 0, d_grid.lags);
    if (image_taps != nullptr) {
        sent.tap_spectrum(d_image_spectrum.data(), image_taps->data(), 0, d_grid.lags);
    }
    const gr_complex* image = image_taps != nullptr ? d_image_spectrum.data() : nullptr;
    d_team.for_each(d_grid.blocks, [&](int block, int member) {
        const int first = block * d_grid.block_len;
        const gr_complex* soon =
            needed != nullptr ? needed + first + d_grid.block_len / 2 : nullptr;
        sink(first,
             sent.block_size(block),
             sent.filter_block(block, member, d_taps_spectrum.data(), image, soon));
    });
}

} // namespace gr::afdm_isac::kernel
