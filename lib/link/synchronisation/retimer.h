// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/interpolation.h"
#include "link/link_ops.h"

namespace gr::afdm_isac::kernel {

//! The sender's clock and carrier over a short piece, as the receiver sees them.
struct piece_timing {
    double position;  //!< of the piece's first sample in the stream
    double rate;      //!< stream samples for each of the sender's
    double turns;     //!< the carrier's phase at the first sample
    double frequency; //!< turns for each of the sender's samples
};

/*!
 * Reads a stream on another radio's clock and carrier:
 * out[i] = stream(position + rate·i) · exp(-j2π·(turns + frequency·i)).
 *
 * The carrier comes off first, so the filter's band is the sender's. Its stop band starts at the
 * Nyquist frequency, so it is the same filter at every fraction of a sample. One that changed with
 * the fraction would modulate the direct path as the clocks slide, and that looks like a mover.
 */
class retimer
{
public:
    //! `band` is the share of the sample rate that must pass. Beyond 0.89, that much does.
    retimer(double band, int longest_piece);

    //! Outside the stream, samples count as zero.
    void operator()(gr_complex* out, int count, const stream_view& stream, const piece_timing& at);

private:
    void turn_back(int64_t first, int count, const stream_view& stream, const piece_timing& at);

    const sinc_kernel d_kernel;
    const int d_longest_piece;
    samples d_turned;
};

} // namespace gr::afdm_isac::kernel
