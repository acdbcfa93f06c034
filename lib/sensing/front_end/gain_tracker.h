// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/front_end/decomposition.h"
#include "sensing/front_end/slow_track.h"

namespace gr::afdm_isac::kernel {

/*!
 * Follows the slow changes of the replica's gain, and tells the radio's from movers beside the
 * leakage.
 *
 * A mover turns around the leakage, and so changes its amplitude and its phase alike. An oscillator
 * changes only the phase, and a step of gain only the amplitude. Beyond the Doppler search there is
 * no mover to spare.
 */
class gain_tracker
{
public:
    explicit gain_tracker(const reference_signal& reference);

    //! Call after each new replica.
    void measure(const decomposition& frame, double moving_power); //!< as |gain|²

    //! The gain less 1, movers included.
    const slow_track& measured() const { return d_measured; }

    //! The logarithm of the gain that the radio is to blame for. It has a mean of zero.
    const slow_track& logarithm() const { return d_logarithm; }

    double drift() const { return d_drift; }   //!< that one's slope of phase, in cycles per sample
    double change() const { return d_change; } //!< its RMS

    //! Whether the replica is steady enough for its changes to be the radio's, whatever path it is.
    bool is_steady() const { return d_change < thresholds::small_gain_change; }

private:
    bool take_logarithm();
    double remove_ramp();
    void keep_common();

    const reference_signal& d_reference;
    slow_track d_measured, d_logarithm;
    std::vector<float> d_powers;
    double d_drift = 0;
    double d_change = 0;
};

} // namespace gr::afdm_isac::kernel
