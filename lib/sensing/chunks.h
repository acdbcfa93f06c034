// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/grid.h"
#include <algorithm>
#include <vector>

namespace gr::afdm_isac::kernel {

//! A grid's window in pieces of about 128 samples, a whole number of them to each block. Over these
//! the front end is measured, and bursts are blanked.
class chunks
{
public:
    static constexpr int longest = 192;

    explicit chunks(const grid& layout)
        : d_per_block(nearest(layout.block_len / 128.0)),
          d_mean_len(double(layout.block_len) / d_per_block)
    {
        for (int64_t chunk = 0; d_starts.empty() || d_starts.back() < layout.width; chunk++) {
            d_starts.push_back(
                int(std::min<int64_t>(chunk * layout.block_len / d_per_block, layout.width)));
        }
    }

    int count() const { return int(d_starts.size()) - 1; }
    double mean_len() const { return d_mean_len; }
    int start(int chunk) const { return d_starts[chunk]; } //!< after the last, the window's end
    int length(int chunk) const { return d_starts[chunk + 1] - d_starts[chunk]; }
    int first_of(int block) const { return std::min(block * d_per_block, count()); }

private:
    int d_per_block;
    double d_mean_len;
    std::vector<int> d_starts;
};

} // namespace gr::afdm_isac::kernel
