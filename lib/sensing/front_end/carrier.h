// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/front_end/front_end.h"
#include <deque>

namespace gr::afdm_isac::kernel {

/*!
 * Follows a direct path that an offset between TX and RX turns, or whose gain changes by much.
 *
 * The samples of all channels are divided by that change, since they share their oscillators. A
 * mover beside the antennas looks the same at first. So the frame is sensed as if the path were the
 * leakage, and the clean map then says whether it is.
 */
class carrier_follower
{
public:
    carrier_follower(const search& asked, const reference_signal& reference, thread_team& team);

    //! Each looks at the strongest channel, and may change all. It then returns the frequency that
    //! it has turned out, in cycles per sample. The first needs only the samples, and the second
    //! the gain.
    std::optional<double> remove_offset(std::deque<rx_channel>& channels,
                                        const rx_channel& strongest);
    std::optional<double> remove_wander(std::deque<rx_channel>& channels,
                                        const rx_channel& strongest);

    //! If it is the leakage, the walls now stand still. If not, they seem to move against it.
    //! \param map of the residual, with this `floor`
    bool
    is_leakage(const rx_channel& strongest, const gr_complex* map, double floor, double offset);

private:
    int nearest_lags() const;
    void divide(std::deque<rx_channel>& channels, double frequency, const samples* edges);
    void read_column(samples& out, const rx_channel& channel, const gr_complex* map, double column);

    const search& d_search;
    const reference_signal& d_reference;
    const grid& d_grid;
    thread_team& d_team;
    doppler_finder d_finder;
    slow_track d_track;
    samples d_edges, d_rotation;
    samples d_taps, d_with, d_against, d_windowed; // by row
    samples d_shape;                               // by column
};

//! The place of a profile's peak near a row, within the search.
double peak_row(const search& asked, const response& delay, const gr_complex* profile, int row);

//! Whether a path is too near to be anything but the leakage.
bool is_at_antennas(const search& asked, const response& delay, double row);

} // namespace gr::afdm_isac::kernel
