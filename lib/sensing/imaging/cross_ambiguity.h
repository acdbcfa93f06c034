// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/doppler_transform.h"
#include "sensing/imaging/sent_frame.h"

namespace gr::afdm_isac::kernel {

/*!
 * The cross-ambiguity function z[l, f] = Σ r[t]·conj(s[t - l])·exp(-j2πf·(t - centre)) / energy.
 *
 * In each block, one inverse FFT of R[m + a]·conj(S[m]) gives every lag l at the Doppler shift of
 * `a` bins. A weighted sum over a few `a` moves that to any Doppler f, and an FFT across the
 * blocks adds them up. The correlation is linear, against the samples as they were sent, so
 * nothing depends on c1, c2 or the prefix.
 */
class cross_ambiguity
{
public:
    cross_ambiguity(const sent_frame& sent, thread_team& team);

    //! Writes the image of a received window, by rows.
    void compute(gr_complex* image, const gr_complex* window, double energy);

private:
    struct scratch {
        samples received; // a spectrum, with max_shift bins of its repeats before and after it
        doppler_transform::scratch across;
    };

    void take_block(int block, scratch& work, const gr_complex* window);

    const sent_frame& d_sent;
    const grid& d_grid;
    thread_team& d_team;
    const doppler_transform d_across;
    const int d_tiles;  // of as many lags as there are lanes
    const int d_stride; // of the lags; an odd number of tiles spreads them over the cache's sets
    const int d_margin; // before the spectrum in scratch::received
    samples d_by_block; // [block][shift][lag], in whole tiles
    std::vector<scratch> d_scratch;
};

} // namespace gr::afdm_isac::kernel
