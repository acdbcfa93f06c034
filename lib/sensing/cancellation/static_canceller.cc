// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/static_canceller.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

static_canceller::static_canceller(reference_signal& reference, thread_team& team)
    : channel(reference.sent.layout().lags),
      d_reference(reference),
      d_grid(reference.sent.layout()),
      d_team(team),
      d_fit(reference.sent),
      d_taps_spectrum(d_grid.fft_len),
      d_image_spectrum(d_grid.fft_len),
      d_halves{ correlation(d_grid.lags), correlation(d_grid.lags) }
{
}

double static_canceller::fit(static_channel& paths, const gr_complex* window)
{
    if (!std::exchange(d_is_prepared, true)) {
        d_reference.make_exact();
        d_fit.prepare();
    }
    return d_fit(paths, window);
}

void static_canceller::remove(const gr_complex* window, decomposition& frame)
{
    gr_complex* out = frame.residual;
    synthesise(channel.taps,
               &channel.image_taps,
               window,
               [&](int first, int count, const gr_complex* clutter) {
                   subtract(out + first, window + first, clutter, channel.dc, count);
                   frame.measure_block(first / d_grid.block_len, clutter);
               });
    frame.add_up();
}

bool static_canceller::can_probe() const
{
    return !is_short() && probed_blocks() >= thresholds::least_probed_blocks &&
           d_reference.is_noise_like();
}

void static_canceller::for_each_probed_block(callback<int, int> take) const
{
    for (int block = 0; block < d_grid.blocks; block += probe_stride()) {
        take(block * d_grid.block_len, d_reference.sent.block_size(block));
    }
}

bool static_canceller::rescale(gr_complex* scratch, const gr_complex* window)
{
    sent_frame& sent = d_reference.sent;
    sent.tap_spectrum(d_taps_spectrum.data(), channel.taps.data(), 0, d_grid.lags);
    sent.tap_spectrum(d_image_spectrum.data(), channel.image_taps.data(), 0, d_grid.lags);
    gr_complexd seen = 0;
    double own = 0;
    for_each_probed_block([&](int first, int count) {
        const gr_complex* paths = sent.filter_block(first / d_grid.block_len,
                                                    0,
                                                    d_taps_spectrum.data(),
                                                    d_image_spectrum.data(),
                                                    window + first);
        std::copy_n(paths, count, scratch + first);
        seen += inner_product(window + first, paths, count);
        own += energy(paths, count);
    });
    if (!(own > 0) || !is_alike(power(seen / own), 1)) {
        return false;
    }
    const auto gain = gr_complex(seen / own);
    channel.scale(gain);
    for_each_probed_block([&](int first, int count) {
        gr_complex* paths = scratch + first;
        add_scaled(paths, paths, gain - 1.0F, count);
        subtract(paths, window + first, paths, channel.dc, count);
    });
    return trace_share(scratch) < thresholds::negligible_share;
}

// Two halves of the blocks share the trace but not the noise, so their product has no bias.
double static_canceller::trace_share(const gr_complex* residual)
{
    double total = 0, count = 0;
    for_each_probed_block([&](int first, int size) {
        total += energy(residual + first, size);
        count += size;
    });
    auto& [even, odd] = d_halves;
    d_reference.sent.correlate(even, residual, 0, 2 * probe_stride());
    d_reference.sent.correlate(odd, residual, probe_stride(), 2 * probe_stride());
    gr_complexd paths = 0;
    for (int lag = 0; lag < d_grid.lags; lag++) { // in single precision these could overflow
        paths += gr_complexd(even.direct[lag]) * gr_complexd(std::conj(odd.direct[lag])) +
                 gr_complexd(even.image[lag]) * gr_complexd(std::conj(odd.image[lag]));
    }
    const double trace = std::abs(paths) / (d_reference.mean_power() * d_reference.psf.cell()) +
                         std::abs(even.sum * odd.sum);
    return total > 0 ? 4 * trace / (count * total) : 0;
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
