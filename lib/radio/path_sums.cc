// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio/path_sums.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

// In blocks this short, VOLK's calls would cost more than their sums.
VECTORISED void
add_block(double& sent, gr_complexd& cross, const float* tx, const float* rx, int count)
{
    float energy = 0, real = 0, imag = 0;
#pragma omp simd reduction(+ : energy, real, imag)
    for (ptrdiff_t i = 0; i < count; i++) {
        const float a = tx[2 * i], b = tx[2 * i + 1], c = rx[2 * i], d = rx[2 * i + 1];
        energy += a * a + b * b;
        real += c * a + d * b;
        imag += d * a - c * b;
    }
    sent += energy;
    cross += gr_complexd(real, imag);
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
                  parts(tx + from),
                  parts(rx + from),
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
