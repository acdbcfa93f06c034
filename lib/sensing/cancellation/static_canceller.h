// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/clutter.h"
#include "sensing/cancellation/decomposition.h"

namespace gr::afdm_isac::kernel {

//! Fits a window's static paths and takes them out, which is all that an ideal radio needs.
class static_canceller
{
public:
    //! Takes some samples of the window: (first, count, values). Called from every thread.
    using piece_sink = callback<int, int, const gr_complex*>;

    static_canceller(reference_signal& reference, thread_team& team);

    //! Call after each new reference.
    void prepare() { d_is_prepared = false; }

    //! Fits `paths` to a window. Returns their energy in it, without the DC.
    double fit(static_channel& paths, const gr_complex* window);

    //! Writes what `channel` leaves of `window` to the frame's residual, and sums every chunk.
    void remove(const gr_complex* window, decomposition& frame);

    //! Whether a probe would cost much of what a fit does.
    bool is_short() const { return probe_stride() < thresholds::least_probe_stride; }

    //! Whether the frame is long and random enough for a few of its blocks to speak for it.
    bool can_probe() const;

    /*!
     * Scales `channel` by the gain that fits the probed blocks of `window`, and says whether it
     * then leaves a negligible trace. If not, it must be fitted anew.
     *
     * \param scratch as long as the window
     */
    bool rescale(gr_complex* scratch, const gr_complex* window);

    //! The share of a residual's power that static paths and DC make, from the probed blocks.
    double trace_share(const gr_complex* residual);

    //! The share of a signal's power that a fit takes up by chance.
    double absorbed_share() const { return 2.0 * d_grid.lags / d_grid.width; }

    //! The share of another frame's residual that these paths may add unnoticed.
    double inherited_share() const
    {
        return std::max(absorbed_share(), thresholds::negligible_share);
    }

    //! Gives `sink` what these paths deliver, without their DC, in whole blocks of the grid.
    void synthesise(const static_channel& paths, piece_sink sink);

    //! Adds paths with these taps to a window.
    void add_paths(gr_complex* window, const samples& taps);

    static_channel channel;

private:
    //! From one probed block to the next.
    int probe_stride() const { return d_grid.width / thresholds::probed_samples; }
    int probed_blocks() const { return (d_grid.blocks - 1) / probe_stride() + 1; }
    void for_each_probed_block(callback<int, int> take) const; //!< take(first sample, count)

    //! `needed` is a window that `sink` will read, or null.
    void synthesise(const samples& taps,
                    const samples* image_taps,
                    const gr_complex* needed,
                    piece_sink sink);

    reference_signal& d_reference;
    const grid& d_grid;
    thread_team& d_team;
    static_fit d_fit;
    bool d_is_prepared = false;
    samples d_taps_spectrum, d_image_spectrum;
    std::array<correlation, 2> d_halves; // of the probed blocks
};

} // namespace gr::afdm_isac::kernel
