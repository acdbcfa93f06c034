// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/imaging/cross_ambiguity.h"
#include "dsp/simd.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

cross_ambiguity::cross_ambiguity(const sent_frame& sent, thread_team& team, int slots)
    : d_sent(sent),
      d_grid(sent.layout()),
      d_team(team),
      d_across(d_grid, simd::widest()),
      d_tiles((d_grid.lags + d_across.lanes() - 1) / d_across.lanes()),
      d_stride((d_tiles | 1) * d_across.lanes()),
      d_margin((d_grid.max_shift + 7) / 8 * 8), // whole cache lines
      d_slots(slots)
{
    d_by_block.reserve(slots * slot_size()); // mapped only when reached
    d_by_block.resize(slot_size());
    d_scratch.assign(team.size(),
                     { samples(d_grid.fft_len + 2 * d_margin),
                       samples(d_grid.fft_len),
                       d_across.make_scratch() });
}

size_t cross_ambiguity::slot_size() const
{
    return size_t(d_grid.blocks) * d_grid.shifts() * d_stride;
}

void cross_ambiguity::compute(
    gr_complex* image, const gr_complex* tx, const gr_complex* window, double energy, int stride)
{
    d_team.for_each((d_grid.blocks + stride - 1) / stride, [&](int nth, int member) {
        const int block = nth * stride;
        if (tx == nullptr) {
            const gr_complex* sent = d_sent.spectrum(block);
            take_block(0, block, member, sent, window, sent + stride * d_grid.fft_len);
        } else {
            gr_complex* sent = d_scratch[member].sent.data();
            d_sent.compute_spectrum(sent, tx, block);
            take_block(0, block, member, sent, window, nullptr);
        }
    });
    finish(image, 0, energy, stride);
}

void cross_ambiguity::expect_blocks() { d_by_block.resize(d_slots * slot_size()); }

void cross_ambiguity::take_block(int slot,
                                 int block,
                                 int member,
                                 const gr_complex* sent,
                                 const gr_complex* window,
                                 const gr_complex* soon)
{
    const int n = d_grid.fft_len;
    gr_complex* received = d_scratch[member].received.data() + d_margin;
    d_sent.transform_window(received, window, block);
    for (int bin = 1; bin <= d_grid.max_shift; bin++) {
        received[-bin] = received[n - bin];
        received[n + bin - 1] = received[bin - 1];
    }
    gr_complex* to = &d_by_block[slot * slot_size() + size_t(block) * d_grid.shifts() * d_stride];
    for (int shift = -d_grid.max_shift; shift <= d_grid.max_shift; shift++, to += d_stride) {
        d_sent.transform().correlate(to,
                                     received + shift,
                                     sent,
                                     d_grid.lags,
                                     shift == 0 && soon != nullptr ? soon : to + d_stride);
    }
}

void cross_ambiguity::finish(gr_complex* image, int slot, double energy, int stride)
{
    const ptrdiff_t lanes = d_across.lanes();
    d_team.for_each(d_tiles, [&](int tile, int member) {
        const ptrdiff_t first = tile * lanes, rows = std::min(lanes, d_grid.lags - first);
        d_across({ image + first * d_grid.columns, size_t(rows * d_grid.columns) },
                 &d_by_block[slot * slot_size() + first],
                 d_stride,
                 stride,
                 float(1 / (energy * d_grid.fft_len)),
                 d_scratch[member].across);
    });
}

} // namespace gr::afdm_isac::kernel
