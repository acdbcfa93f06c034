// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/band_edge_filter.h"
#include "sensing/cancellation/clutter_canceller.h"
#include "sensing/cancellation/echo_subtractor.h"
#include "sensing/cancellation/offset.h"
#include "sensing/reference_signal.h"
#include <deque>
#include <optional>

namespace gr::afdm_isac::kernel {

//! What the last pass has found in one channel.
struct channel_report {
    front_end_report front_end;
    double leakage_delay = 0;           //!< samples
    std::optional<double> leakage_gain; //!< |gain|² of the direct path, if one is clear
    std::optional<double> offset;       //!< cycles per sample, if the direct path seemed to move
};

//! The cancel stage: band edge off, known echoes out, clutter out.
class canceller : public cancel_stage
{
public:
    canceller(const search& asked, reference_signal& reference, thread_team& team);

    //! Whether the latest frame has needed no static fit in any channel.
    bool has_recalled() const;

    //! Of the samples of a received frame that come before and after the grid's window.
    double energy_beside_window(const gr_complex* rx) const;

    //! Takes one channel's frame, and returns its energy.
    double filter(int channel, span<const gr_complex> rx);

    //! Call when every channel has been filtered, and the reference described. If the residual
    //! `is_for_detector`, it may keep a trace of static paths, which that takes out of the image.
    void load(double mean_power, bool is_for_detector);

    residual cancel(const detections& known) override;

    //! Every how many blocks will do for a survey's image: a power of two up to `widest`.
    int survey_stride(int widest) const;

    //! Whether the latest frame was one that a steady sweep could have taken.
    bool is_steady() const;

    //! What such a sweep works on,
    clutter_canceller& clutter(int channel) { return d_clutter[channel]; }
    gr_complex* residual_of(int channel) { return &d_residual[size_t(channel) * d_grid.width]; }

    //! and what it has left, unless that plainly needs more. Call this in place of `load` and
    //! `cancel`.
    std::optional<residual> review_sweep();

    const channel_report& report(int channel) const { return d_reports[channel]; }

private:
    residual describe(const samples& left) const;
    void gather_static(span<const echo> echoes);
    known_movers movers_among(span<const detection> peaks, int channel) const;
    void remove_clutter(int channel, const gr_complex* from, const detections& known);
    void describe_clutter(int channel, const detections& known);

    const search& d_search;
    const grid& d_grid;
    reference_signal& d_reference;
    thread_team& d_team;
    band_edge_filter d_filter;
    samples d_filtered; // these five by channel
    samples d_residual;
    row_marks d_nulled;
    samples d_fluctuating;
    samples d_static_taps;
    std::vector<channel_report> d_reports;
    std::vector<double> d_energies;
    double d_mean_power = 0;
    bool d_is_first_pass = true;
    bool d_is_survey = false;
    int d_leading = 0; // the strongest channel, which settles the offset
    echo_subtractor d_echoes;
    samples d_without_echoes;            // of one channel
    samples d_known_static, d_echo_mean; // taps
    static_channel d_unknown;
    std::deque<clutter_canceller> d_clutter; // by channel, if clutter is removed
    std::optional<offset_finder> d_offset;
    direct_path d_direct_path;
};

} // namespace gr::afdm_isac::kernel
