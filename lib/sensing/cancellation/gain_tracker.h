// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/periodogram.h"
#include "sensing/cancellation/slow_track.h"

namespace gr::afdm_isac::kernel {

//! Mean powers of the known movers that can pass for a change of the clutter.
struct known_movers {
    double slow = 0;           //!< under one Doppler cell
    double beside_leakage = 0; //!< in the direct path's own cell
};

/*!
 * Follows the slow changes of the clutter's gain and phase, and corrects the whole frame by them.
 *
 * Drift, steps, hum and phase noise move the gain along one axis, and so have two equal sidebands.
 * A mover at the leakage's delay has only one, and is left alone.
 */
class gain_tracker : public impairment
{
public:
    gain_tracker(const reference_signal& reference, const decomposition& frame);

    //! Starts a pass. Only the direct path is followed through large changes.
    void start(const decomposition& frame, bool is_direct_path, const known_movers& movers);

    //! Call when the model has lost its gain.
    void forget();

    //! Fits `track`. Call it after each change of the sums, before the others.
    void measure(const decomposition& frame);

    //! Phase noise is there, so the sidebands will be projected out of the image in any case.
    void assume_sidebands() { d_has_seen_sidebands = true; }

    //! Whether the clutter is steady enough to be the phase reference.
    bool can_follow(bool allows_large_changes) const;
    const slow_track& track() const { return d_track; }

    //! Whether its changes have less than this RMS, as a share of its gain.
    bool changes_less_than(double share) const
    {
        return d_stays_high && d_mean_square < square(share);
    }

    double share(const decomposition& frame) override;
    void fit(decomposition& frame, front_end_model& model) override;

    //! Whether the clutter has sidebands that could pass for targets, followed or not.
    bool has_seen_sidebands() const { return d_has_seen_sidebands; }

    //! What has been corrected: the phase's mean slope in cycles per sample, and its variance about
    //! that slope in rad².
    double drift() const { return d_drift; }
    double phase_variance() const { return d_phase_variance; }

    //! Of the complex gain, corrected or not.
    double gain_variance() const { return d_followed_variance + d_left_variance; }

private:
    struct spectrum_levels {
        double floor;
        double highest;
        double mover; //!< where the known movers beside the leakage would peak
    };

    bool has_sidebands(const decomposition& frame);
    spectrum_levels transform(const decomposition& frame, bool is_tapered);
    bool has_pair(const decomposition& frame, double nearest, double least, double mover) const;
    void note_changes(const front_end_model& model);

    const reference_signal& d_reference;
    slow_track d_track;
    periodogram d_spectrum;
    std::vector<float> d_taper;
    std::vector<float> d_powers, d_spread;
    bool d_is_reference = false;
    bool d_is_direct_path = false;
    bool d_stays_high = false;
    double d_mean_square = 0; // of the track, as a share of the gain
    bool d_has_seen_sidebands = false;
    double d_movers_beside = 0;
    double d_drift = 0;
    double d_followed_variance = 0;
    double d_left_variance = 0;
    double d_phase_variance = 0;
};

//! Follows the clutter's IQ image, which a receiver's own tracking or an offset makes change.
class iq_image_tracker : public impairment
{
public:
    iq_image_tracker(const reference_signal& reference, const decomposition& frame);

    double share(const decomposition& frame) override;
    void fit(decomposition& frame, front_end_model& model) override;

private:
    const reference_signal& d_reference;
    slow_track d_track;
};

} // namespace gr::afdm_isac::kernel
