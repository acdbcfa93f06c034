// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/clutter_canceller.h"
#include "sensing/cancellation/direct_path.h"
#include "sensing/cancellation/far_search.h"
#include <optional>

namespace gr::afdm_isac::kernel {

/*!
 * Finds an offset between the TX and the RX frequency, which makes the leakage seem to move.
 *
 * A strong mover must not be taken for it. So the path must be strong and lie where only leakage
 * can, or lie close by with a wall that shares its Doppler shift; and no wall may be static as the
 * frame came.
 *
 * The channels of one radio share their offset, so one channel settles it for all, and all are
 * turned alike: one with little leakage could not find it alone. Each frame measures the offset
 * anew. Only the verdict that it is the leakage's carries over, while the path and a wall stay.
 */
class offset_finder
{
public:
    offset_finder(const search& asked,
                  reference_signal& reference,
                  const decomposition& frame,
                  thread_team& team);

    /*!
     * Takes the place of `clutter.remove_static(first)` in the first pass over one of `windows`.
     *
     * If that has leakage, it returns the offset in cycles per sample, and turns all windows back.
     */
    std::optional<double> remove(channel_view<gr_complex> windows,
                                 clutter_canceller& clutter,
                                 const clutter_canceller::pass& first);

private:
    //! The strongest line at a lag near zero.
    struct moving_path {
        int lag;
        periodogram::line line;
    };

    struct known_leakage {
        moving_path path;
        int wall_lag;
        double wall_power; //!< 0 if there was no wall
    };

    std::optional<moving_path> find(const clutter_canceller::pass& first);
    std::optional<moving_path> find_again(const clutter_canceller::pass& first);
    bool is_negligible(const moving_path& path) const;
    bool has_same_wall(const static_channel& turned);
    void remember(const moving_path& path, const static_channel& turned);
    void turn_back(gr_complex* to, const gr_complex* from, double frequency);
    void turn_back(channel_view<gr_complex> windows, double frequency);
    bool is_leakage(double offset, static_canceller& paths, gr_complex* turned);

    const search& d_search;
    reference_signal& d_reference;
    thread_team& d_team;
    doppler_finder d_doppler;
    direct_path d_before, d_after;
    static_channel d_turned;
    samples d_rotation, d_direct_taps;
    std::optional<known_leakage> d_known; // from the last frame
};

} // namespace gr::afdm_isac::kernel
