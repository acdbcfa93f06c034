// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/output/phase_reference.h"

namespace gr::afdm_isac::kernel {

/*!
 * The channel's impulse response during each symbol.
 *
 * One symbol's correlation has data sidelobes only 30 dB or so under each path, so the leakage
 * would bury all else. Only the residual is correlated, therefore, and the channel's taps are added
 * as clean pulses.
 */
class channel_sounder
{
public:
    channel_sounder(const search& asked, const reference_signal& reference, thread_team& team);

    //! \param out by channel, symbol and delay. An echo on a sample reads its gain.
    void write(span<gr_complex> out, const canceller& cancelled, frame_phase phase);

private:
    struct scratch {
        samples time, sent, spectrum;
    };

    double shape_pulse();
    void write_pulses(gr_complex* out, const gr_complex* taps, ptrdiff_t stride) const;
    void load_lines(const channel_model& paths);
    void correlate(gr_complex* out, const gr_complex* residual, int symbol, scratch& work) const;

    const search& d_search;
    const grid& d_grid;
    const reference_signal& d_reference;
    thread_team& d_team;
    const int d_delays;
    const fft d_fft;
    const sinc_kernel d_band;
    samples d_pulse;                // what a tap reads, with lag 0 in the middle
    std::vector<double> d_dopplers; // of the static paths, and of each column that the channel uses
    samples d_lines;                // [those][delay]
    std::vector<scratch> d_scratch;
};

} // namespace gr::afdm_isac::kernel
