// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio/path_sums.h"
#include "dsp/simd.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

//! One pass for both sums, where `energy` and `inner_product` would take two.
void add_block(
    double& sent, gr_complexd& cross, const gr_complex* tx, const gr_complex* rx, int count)
{
    simd::run([&sent, &cross, tx, rx, count](auto p) {
        typename decltype(p)::pack energy{}, along{}, across{};
        int i = 0;
        for (; i + p.values <= count; i += p.values) {
            const auto x = p.load(rx + i), y = p.load(tx + i);
            energy += y * y;
            along += x * y;
            across += p.swapped(x) * y;
        }
        sent += p.sum(energy);
        cross += gr_complexd(p.sum(along), p.sum(p.conjugate(across)));
        for (; i < count; i++) {
            sent += power(tx[i]);
            cross += rx[i] * std::conj(tx[i]);
        }
    });
}

} // namespace

path_sums::path_sums(int frame_len, double cell)
    : d_frame_len(frame_len),
      d_blocks(std::max(1, int(frame_len / (block_cells * cell)))),
      d_sent(d_blocks + 1),
      d_cross(d_blocks + 1)
{
}

void path_sums::add(const gr_complex* tx, const gr_complex* rx, int first, int end)
{
    for (int block = first, from = start_of(first); block < end; block++) {
        const int until = start_of(block + 1);
        add_block(d_sent[block + 1] = d_sent[block],
                  d_cross[block + 1] = d_cross[block],
                  tx + from,
                  rx + from,
                  until - from);
        from = until;
    }
}

path_sums::stretch path_sums::part(int index, int parts) const
{
    const auto first = int(int64_t(d_blocks) * index / parts);
    const auto end = int(int64_t(d_blocks) * (index + 1) / parts);
    return { start_of(first),
             start_of(end) - start_of(first),
             d_sent[end] - d_sent[first],
             d_cross[end] - d_cross[first] };
}

} // namespace gr::afdm_isac::kernel
