// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/channel/line_pursuit.h"
#include "sensing/front_end/carrier.h"
#include "sensing/imaging/cross_ambiguity.h"

namespace gr::afdm_isac::kernel {

/*!
 * The passes over a frame, in which the channel and the front end take turns.
 *
 * A pass subtracts the replica, follows the gain and the phase, and makes the map of what is left.
 * What stands out of that map joins the channel, and an impairment that makes more of the residual
 * is cancelled. The first pass that finds neither is the last. No detector has a say in this.
 */
class canceller : public cancel_stage
{
public:
    canceller(const search& asked, reference_signal& reference, thread_team& team);

    //! Takes one channel's frame, which must stay as it is until `run` ends, and returns its
    //! energy.
    double load(int channel, const gr_complex* rx);

    //! Call when every channel is loaded and the reference described. It starts from `radios`, and
    //! leaves there what it has learnt.
    void expect(std::array<radio_history, max_channels>& radios) { d_radios = &radios; }

    //! Runs all passes. It needs no detections, and its residual is final.
    residual cancel(const detections& known) override;

    //! Writes a window's map.
    void correlate(gr_complex* map, const gr_complex* window);

    const rx_channel& channel(int index) const { return d_channels[index]; }
    double received_power() const; //!< the mean of all channels

    //! Of the residuals, one after another. The map stage builds on them in place.
    gr_complex* maps() { return d_maps.data(); }

    double offset() const { return d_offset; } //!< turned out of the samples, in cycles per sample
    int passes() const { return d_passes; }

private:
    bool has_front_end() const { return d_search.clutter != clutter_mode::none; }
    gr_complex* map_of(int channel)
    {
        return &d_maps[size_t(channel) * d_grid.lags * d_grid.columns];
    }
    bool begin(bool follows_carrier);
    bool forget_other_radio();
    double fit_static(rx_channel& channel, const gr_complex* window, float scale);
    void subtract_replicas();
    void run_passes();
    bool refit(int index, bool goes_on);

    const search& d_search;
    const grid& d_grid;
    reference_signal& d_reference;
    samples d_residuals, d_maps; // by channel
    std::deque<rx_channel> d_channels;
    std::array<const gr_complex*, max_channels> d_rx{};
    std::array<radio_history, max_channels>* d_radios = nullptr;
    front_end_fit d_front_end;
    carrier_follower d_carrier;
    static_fit d_static_fit;
    static_channel d_fitted;
    cross_ambiguity d_correlator;
    line_pursuit d_pursuit;
    std::vector<uint8_t> d_nulled; // for users of the stages
    samples d_no_taps;
    int d_strongest = 0;
    double d_offset = 0;
    int d_passes = 0;
    bool d_are_maps_stale = false; // an echo's response has changed since they were made
};

} // namespace gr::afdm_isac::kernel
