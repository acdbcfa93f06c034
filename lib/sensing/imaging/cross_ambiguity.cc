// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/imaging/cross_ambiguity.h"
#include "dsp/simd.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

cross_ambiguity::cross_ambiguity(const sent_frame& sent, thread_team& team)
    : d_sent(sent),
      d_grid(sent.layout()),
      d_team(team),
      d_across(d_grid, simd::widest()),
      d_tiles((d_grid.lags + d_across.lanes() - 1) / d_across.lanes()),
      d_stride((d_tiles | 1) * d_across.lanes()),
      d_margin((d_grid.max_shift + 7) / 8 * 8), // whole cache lines
      d_by_block(size_t(d_grid.blocks) * d_grid.shifts() * d_stride),
      d_scratch(team.size(), { samples(d_grid.fft_len + 2 * d_margin), d_across.make_scratch() })
{
}

void cross_ambiguity::compute(gr_complex* image, const gr_complex* window, double energy)
{
    d_team.for_each(d_grid.blocks,
                    [&](int block, int member) { take_block(block, d_scratch[member], window); });
    const ptrdiff_t lanes = d_across.lanes();
    d_team.for_each(d_tiles, [&](int tile, int member) {
        const ptrdiff_t first = tile * lanes, rows = std::min(lanes, d_grid.lags - first);
        d_across({ image + first * d_grid.columns, size_t(rows * d_grid.columns) },
                 &d_by_block[first],
                 d_stride,
                 float(1 / (energy * d_grid.fft_len)),
                 d_scratch[member].across);
    });
}

void cross_ambiguity::take_block(int block, scratch& work, const gr_complex* window)
{
    const int n = d_grid.fft_len;
    const gr_complex* sent = d_sent.spectrum(block);
    gr_complex* received = work.received.data() + d_margin;
    d_sent.transform_window(received, window, block);
    for (int bin = 1; bin <= d_grid.max_shift; bin++) {
        received[-bin] = received[n - bin];
        received[n + bin - 1] = received[bin - 1];
    }
    gr_complex* to = &d_by_block[size_t(block) * d_grid.shifts() * d_stride];
    for (int shift = -d_grid.max_shift; shift <= d_grid.max_shift; shift++, to += d_stride) {
        d_sent.transform().correlate(
            to, received + shift, sent, d_grid.lags, shift == 0 ? sent + n : to + d_stride);
    }
}

} // namespace gr::afdm_isac::kernel
