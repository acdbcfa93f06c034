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
      d_margin((d_grid.max_shift + 7) / 8 * 8), // whole cache lines
      d_by_block(size_t(d_grid.blocks) * d_grid.shifts() * d_tiles * d_across.lanes())
{
    d_scratch.assign(team.size(),
                     { samples(d_grid.fft_len + 2 * d_margin),
                       samples(d_grid.fft_len),
                       d_across.make_scratch() });
}

void cross_ambiguity::compute(gr_complex* image,
                              const gr_complex* tx,
                              const gr_complex* window,
                              double energy)
{
    d_team.for_each(d_grid.blocks, [&](int block, int member) {
        correlate_block(tx, window, block, d_scratch[member]);
    });
    const ptrdiff_t lanes = d_across.lanes();
    d_team.for_each(d_tiles, [&](int tile, int member) {
        const ptrdiff_t first = tile * lanes, rows = std::min(lanes, d_grid.lags - first);
        d_across({ image + first * d_grid.columns, size_t(rows * d_grid.columns) },
                 d_by_block.data() + first,
                 d_tiles * lanes,
                 float(1 / (energy * d_grid.fft_len)),
                 d_scratch[member].across);
    });
}

void cross_ambiguity::correlate_block(const gr_complex* tx,
                                      const gr_complex* window,
                                      int block,
                                      scratch& work)
{
    const int n = d_grid.fft_len, stride = d_tiles * d_across.lanes();
    if (tx != nullptr) {
        d_sent.compute_spectrum(work.sent.data(), tx, block);
    }
    const gr_complex* sent = tx != nullptr ? work.sent.data() : d_sent.spectrum(block);
    gr_complex* received = work.received.data() + d_margin;
    d_sent.transform_window(received, window, block);
    for (int bin = 1; bin <= d_grid.max_shift; bin++) {
        received[-bin] = received[n - bin];
        received[n + bin - 1] = received[bin - 1];
    }
    gr_complex* to = d_by_block.data() + ptrdiff_t(block) * d_grid.shifts() * stride;
    for (int shift = -d_grid.max_shift; shift <= d_grid.max_shift; shift++, to += stride) {
        const gr_complex* soon = shift == 0 && tx == nullptr ? sent + n : to + stride;
        d_sent.transform().correlate(to, received + shift, sent, d_grid.lags, soon);
    }
}

} // namespace gr::afdm_isac::kernel
