// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/far_search.h"

namespace gr::afdm_isac::kernel {

/*!
 * Cancels the strongest echo from beyond max_delay or max_doppler, whose data raises the floor.
 *
 * The sent frame is delayed so that the echo falls on the grid's middle row. A few ideal pulses
 * around it, each changing over the frame as a parabola, then take in its extent, its filtering and
 * its migration in range.
 */
class far_echo_canceller : public impairment
{
public:
    far_echo_canceller(const search& asked,
                       reference_signal& reference,
                       const decomposition& frame);

    double share(const decomposition& frame) override;
    void fit(decomposition& frame, front_end_model& model) override;

private:
    static constexpr int most_pulses = 2 * thresholds::far_echo_reach + 1;

    //! Leaves the delayed sent block's spectrum in d_sent, and gives the block's polynomials.
    std::array<float, echo_orders> load_block(int block);
    void correlate(const decomposition& frame);
    int pulses_to_each_side() const;
    void fit_taps();
    void subtract_taps(decomposition& frame, gr_complex* other_paths);

    const search& d_search;
    const grid& d_grid;
    reference_signal& d_reference;
    far_search d_finder;
    far_search::found d_echo{};
    samples d_time, d_sent, d_spectrum, d_rotation, d_profile;
    std::array<samples, echo_orders> d_by_order; // correlations, and then the taps' spectra
    std::vector<gr_complexd> d_gram;
};

} // namespace gr::afdm_isac::kernel
