// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::afdm_isac::kernel {

/*!
 * The correlation of a received frame with the sent one at no delay, in short blocks.
 *
 * They are added up while the samples are in the cache. Every later test of the direct path reads
 * these sums, so that the frame crosses memory only once.
 */
class path_sums
{
public:
    static constexpr double block_cells = 128; //!< range cells in a block, at least

    struct stretch {
        int first;
        int count;
        double sent;       //!< Σ |tx|²
        gr_complexd cross; //!< Σ rx · conj(tx)

        double centre() const { return first + count / 2.0; }
    };

    //! `cell` samples make a range cell.
    path_sums(int frame_len, double cell);

    int frame_len() const { return d_frame_len; }
    int blocks() const { return d_blocks; }
    int start_of(int block) const { return int(int64_t(d_frame_len) * block / d_blocks); }

    //! Sums the blocks from `first` to `end`, which must follow those before. Give whole frames.
    void add(const gr_complex* tx, const gr_complex* rx, int first, int end);

    //! One of `parts` runs of whole blocks that make up the frame. `parts` is `blocks()` at most.
    stretch part(int index, int parts) const;

private:
    int d_frame_len;
    int d_blocks;
    std::vector<double> d_sent; // before each block
    std::vector<gr_complexd> d_cross;
};

} // namespace gr::afdm_isac::kernel
