// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/band_edge_filter.h"
#include "sensing/cancellation/front_end_model.h"
#include "sensing/cancellation/phase_tracker.h"

namespace gr::afdm_isac::kernel {

/*!
 * Makes the residual from the window, the clutter and the model, in one sweep.
 *
 * Each segment is read once, corrected, measured, tracked, measured again and written once. A sweep
 * costs what crossing the memory does, whatever the model holds.
 */
class corrector
{
public:
    //! Of a segment's source, what the decomposition does not hold.
    struct input {
        const gr_complex* window;
        const gr_complex* received;
        gr_complex dc;
        float echo_share;
    };

    corrector(decomposition& frame,
              const front_end_model& model,
              band_edge_filter& filter,
              thread_team& team);

    //! Writes the decomposition's residual and its sums.
    void correct(const input& from);

    //! The same with the fast phase tracked, and scaled so that echoes keep their gain.
    //! `untracked` gets the sums of before that.
    void correct_and_track(const input& from, decomposition& untracked);

    double retained() const { return d_phase.retained(); }

    //! Whether tracking again would change the estimate of the band's edge.
    bool is_unsettled() const { return d_is_unsettled; }
    void forget_band_edge() { d_band_edge.clear(); }

private:
    struct chunk_range {
        int first, end;
    };

    void set_source(const input& from);
    int segments() const { return (d_frame.chunks() + d_per_segment - 1) / d_per_segment; }
    chunk_range chunks_of(int index) const;
    void load(segment& work, int index) const;
    void load_for_tracking(segment& work, int index, decomposition* untracked) const;
    void measure(decomposition& into, const segment& work, int index, double factor) const;
    void store(const segment& work, int index, double factor);
    void tune();
    void restore_band_edge();

    decomposition& d_frame;
    const front_end_model& d_model;
    band_edge_filter& d_filter;
    thread_team& d_team;
    const int d_per_segment; // chunks
    segment::source d_source{};
    phase_tracker d_phase;
    std::vector<phase_tracker::tile> d_tiles; // by member
    samples d_band_edge, d_turned, d_filtered;
    bool d_is_unsettled = false;
};

} // namespace gr::afdm_isac::kernel
