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
    void prepare() { fit.prepare(); }

    /*!
     * Fits `channel` to `window`, and writes what it leaves to `out`, which may be `window`.
     *
     * `frame` starts anew on `out`, with the sums of every chunk.
     */
    void remove(gr_complex* out, const gr_complex* window, decomposition& frame);

    //! Gives `sink` what these paths deliver, without their DC, in whole blocks of the grid.
    void synthesise(const static_channel& paths, piece_sink sink);

    //! Adds paths with these taps to a window.
    void add_paths(gr_complex* window, const samples& taps);

    static_fit fit;
    static_channel channel;

private:
    //! `needed` is a window that `sink` will read, or null.
    void synthesise(const samples& taps,
                    const samples* image_taps,
                    const gr_complex* needed,
                    piece_sink sink);

    reference_signal& d_reference;
    const grid& d_grid;
    thread_team& d_team;
    samples d_taps_spectrum, d_image_spectrum;
};

} // namespace gr::afdm_isac::kernel
