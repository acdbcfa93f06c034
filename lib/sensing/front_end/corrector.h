// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/front_end/gain_tracker.h"
#include "sensing/front_end/phase_tracker.h"

namespace gr::afdm_isac::kernel {

/*!
 * Takes the radio's changes of gain and phase out of a residual, in one sweep.
 *
 *     e = r·exp(-j2π·drift·t)·exp(-jφ) - gain·m
 *
 * The drift is turned out of the samples for good. The slow gain only scales the replica: were it
 * two movers after all, dividing by it would mix them. The fast phase φ is tracked in what the
 * knots do not explain, and so leaves every mover beside the leakage alone.
 */
class corrector
{
public:
    corrector(const reference_signal& reference, thread_team& team);

    //! `drift` is in cycles per sample. Returns the variance of the phase that it has followed, in
    //! rad².
    double operator()(decomposition& frame, const gain_tracker& gain, double drift);

private:
    //! Sums over some segments of the residual e without all that the knots explain.
    struct trial {
        double energy = 0;     //!< |e|², over the replica's power
        double in_phase = 0;   //!< Re(e·m*)², over that squared
        double quadrature = 0; //!< Im(e·m*)²
        double weight = 0;     //!< |m|², over its power
    };

    struct tuning {
        float step;
        float retained;
        double variance;
    };

    double set_gains(const gain_tracker& gain, double drift);
    int segments() const { return (d_chunks.count() + d_per_segment - 1) / d_per_segment; }
    void for_chunks_of(int segment, callback<int, int> visit) const;
    void load_trials(const decomposition& frame, int tile, int trials, trial& sums);
    std::optional<tuning> tune(const decomposition& frame);
    void correct_tile(decomposition& frame,
                      int tile,
                      phase_tracker& work,
                      const std::optional<tuning>& tuned,
                      bool turns) const;

    const chunks& d_chunks;
    thread_team& d_team;
    const int d_per_segment; // chunks
    slow_track d_track;
    samples d_turn, d_followed, d_whole;   // at the chunks' edges; the last has movers in it too
    std::vector<phase_tracker> d_trackers; // by member
};

} // namespace gr::afdm_isac::kernel
