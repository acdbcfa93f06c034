// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/canceller.h"
#include "sensing/imaging/imager.h"

namespace gr::afdm_isac::kernel {

//! What the stages have measured on their way, or NaN.
struct frame_energies {
    frame_energies() { rx.fill(NAN); }

    double tx = NAN;
    std::array<double, max_channels> rx;
};

/*!
 * Filters, cancels and correlates a frame in one sweep, on the bet that it is like the last.
 *
 * That one had strong static paths, no fault of the front end, and no strong mover. The same paths
 * are taken out, times a gain. A block then stays in the cache from its first transform to its
 * last, and the band-edge filter and the replica share one inverse transform.
 *
 * A new wall, tone or other fault adds to the power that no target explains, and so loses the bet.
 * The frame then goes through the stages in full. So does one now and then in any case, since a
 * fault might have taken the place of noise. A lost bet costs up to a frame's time, and makes the
 * wait for the next one twice as long.
 */
class steady_sweep
{
public:
    steady_sweep(const search& asked,
                 reference_signal& reference,
                 canceller& cancelling,
                 imager& imaging,
                 thread_team& team);

    //! Call after a frame has gone through the stages in full, with what they have found.
    void start_from(span<const detection> peaks);

    //! Whether to bet on the next frame. Call it once for each.
    bool is_due();

    //! Leaves the residual with the canceller and its correlations with the imager. It gives
    //! nothing if the reference or the leakage has plainly changed.
    std::optional<frame_energies> run(const gr_complex* tx, channel_view<const gr_complex> rx);

    //! Whether these peaks leave as much of that residual unexplained as that frame's did.
    bool explains(span<const detection> peaks) const;

    //! Call when a frame that was bet on has been judged.
    void settle(bool has_won);

private:
    struct scratch {
        samples spectrum, time;
    };

    //! One RX channel.
    struct lane {
        const gr_complex* rx;
        decomposition* frame;
        double unexplained;           // power, when the stages last ran in full
        samples paths;                // their spectrum, in step with the filter's
        std::vector<double> energies; // by block
    };

    double unexplained_power(int channel, span<const detection> peaks) const;
    bool fit_gain(int channel, const gr_complex* tx);
    void transform_received(const gr_complex* rx, int block, scratch& work) const;
    void sweep_block(int channel, int block, int member, const gr_complex* sent);

    const search& d_search;
    const grid& d_grid;
    reference_signal& d_reference;
    canceller& d_canceller;
    imager& d_imager;
    const fft& d_fft;
    const int d_first_valid; // where a block's first sample lies in the inverse transform
    samples d_band_edge;     // the filter's response, which is real
    samples d_advance;       // by half the filter's length
    std::vector<lane> d_lanes;
    std::vector<scratch> d_scratch; // by member
    int d_wait = 0;                 // frames
    int d_next_wait = 1;
    int d_unchecked = 0; // frames since the stages ran in full
};

} // namespace gr::afdm_isac::kernel
