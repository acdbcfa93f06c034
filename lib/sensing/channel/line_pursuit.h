// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/channel/channel_model.h"
#include "sensing/channel/tap_fit.h"

namespace gr::afdm_isac::kernel {

/*!
 * Moves what stands out of a residual's map into the channel, line by line, strongest first.
 *
 * This is matching pursuit, as in the minor cycle of radio astronomy's CLEAN (Clark, 1980). It
 * works on the map alone, at a cost that does not depend on the frame's samples.
 */
class line_pursuit
{
public:
    //! What a map shows, as |gain|².
    struct survey {
        double floor;
        double echoes;  //!< all that stands out
        double highest; //!< cell
        double still;   //!< all that lies at zero Doppler
    };

    explicit line_pursuit(const reference_signal& reference);

    //! Call first. The map is borrowed, and is of no use once `remove_still` or `run` has changed
    //! it.
    survey look_at(gr_complex* map);

    //! Takes out what lies at zero Doppler, and looks again.
    survey remove_still();

    //! Adds lines that have this much power, and says if there were any. `retained` is the
    //! share of an echo that phase tracking leaves.
    bool run(channel_model& channel, double least_power, double retained);

private:
    //! Weights on a few columns, and what they read in all.
    struct shape {
        static constexpr int width = doppler_taps + 2;

        std::array<gr_complex, width> weights;
        samples read;
    };

    gr_complex* row(int index) const { return d_map + ptrdiff_t(index) * d_grid.columns; }
    int reach() const { return d_reference.measures_doppler() ? d_grid.max_bin : 0; }
    void score(float level);
    double best_column(bool is_ambiguous) const;
    double refined(int column) const;
    int make_shapes(double column, int first);
    bool take(channel_model& channel, const shape& along, int first, double floor);

    const reference_signal& d_reference;
    const grid& d_grid;
    gr_complex* d_map = nullptr;
    survey d_seen{};
    std::vector<int> d_rows;     // that have a cell over the level
    std::vector<float> d_scores; // by column
    std::vector<float> d_powers;
    std::array<shape, 3> d_shapes;
    samples d_profile, d_overshoot;
    tap_fit d_fit;
};

} // namespace gr::afdm_isac::kernel
