// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/echo_taps.h"
#include "sensing/output/phase_reference.h"

namespace gr::afdm_isac::kernel {

/*!
 * The channel's impulse response during each symbol.
 *
 * One symbol's correlation has data sidelobes only 30 dB or so under each path, so the leakage
 * would bury all else. Only the residual is correlated, therefore, and the static paths and strong
 * echoes that were taken out of it return as clean pulses.
 */
class channel_sounder
{
public:
    channel_sounder(const search& asked, const reference_signal& reference, thread_team& team);

    /*!
     * \param out by channel, symbol and delay. An echo on a sample reads its gain.
     * \param cancelled the echoes that `left` lacks
     */
    void write(span<gr_complex> out,
               const residual& left,
               channel_view<const echo> cancelled,
               const phase_reference& phase);

private:
    struct scratch {
        samples time, sent, spectrum, taps;
    };

    void correlate(gr_complex* out, const residual& left, int symbol, scratch& work) const;
    double shape_pulse();
    void add_paths(gr_complex* out, span<const gr_complex> taps) const;

    const search& d_search;
    const grid& d_grid;
    const reference_signal& d_reference;
    thread_team& d_team;
    const int d_delays;
    const fft d_fft;
    const sinc_kernel d_band;
    echo_taps d_echoes;
    samples d_pulse; // a tap's image, with lag 0 in the middle
    samples d_profile;
    std::vector<scratch> d_scratch;
};

} // namespace gr::afdm_isac::kernel
