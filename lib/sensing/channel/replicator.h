// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/channel/channel_model.h"

namespace gr::afdm_isac::kernel {

/*!
 * Sends the frame through a channel, block by block.
 *
 * Within a block, exp(j2πf·t) is a short sum of Legendre polynomials. Each has its own taps, which
 * one FFT across the columns gives for all blocks, and costs two FFTs a block. Walkers need one
 * polynomial and cars two, whatever their number. The paper's Doppler of two subcarriers needs six.
 */
class replicator
{
public:
    replicator(const sent_frame& sent, thread_team& team);

    //! Call first. The channel must stay as it is while blocks are made.
    void load(const channel_model& channel);

    //! A block of the replica without the DC, from the spectrum of what was radiated. It is valid
    //! until this member's next call. `soon` is as for an `fft`.
    const gr_complex*
    make_block(int block, int member, const gr_complex* radiated, const gr_complex* soon);

    //! Leaves of each line the share that its replica holds. The rest is still in the residual.
    void trim(channel_model& channel) const;

private:
    struct scratch {
        samples bins, across; // of the transform across the blocks
        samples taps, spectrum, product, time;
    };

    int terms_for(const channel_model& channel) const;
    void transform_row(int term, int row, scratch& work);
    void transform_taps(int term, int block, scratch& work, const gr_complex* soon) const;

    const sent_frame& d_sent;
    const grid& d_grid;
    thread_team& d_team;
    const fft d_across;
    const int d_most_terms;
    const size_t d_stride;           // of the blocks; an odd number of cache lines
    samples d_weights;               // [term][column]
    std::vector<float> d_unresolved; // [term][column]: the share that the terms before it leave
    samples d_polynomials;           // [term][sample]
    const channel_model* d_channel = nullptr;
    int d_terms = 0;
    samples d_taps;            // [term][row][block]
    samples d_static, d_image; // spectra
    std::vector<scratch> d_scratch;
};

} // namespace gr::afdm_isac::kernel
