// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/periodogram.h"
#include "sensing/cancellation/slow_track.h"
#include <optional>

namespace gr::afdm_isac::kernel {

/*!
 * Cancels the strongest tone: a spur, another radio's carrier, or DC that drifts.
 *
 * A few short spectra find it. Its amplitude and phase are then followed through the frame, so its
 * frequency need be neither exact nor steady.
 */
class tone_canceller : public impairment
{
public:
    tone_canceller(const search& asked,
                   const reference_signal& reference,
                   const decomposition& frame);

    double share(const decomposition& frame) override;
    void fit(decomposition& frame, front_end_model& model) override;

    //! Call when the model has lost its tones.
    void forget_fitted() { d_fitted.clear(); }

    //! Call at the end of a frame: its steady tones are those that `recall` looks for.
    void remember() { d_remembered = d_fitted; }

    //! Fits the remembered tones that are still there, as steady and as strong. Says if any is.
    bool recall(decomposition& frame, front_end_model& model);

    //! The share of the last residual that stands over the rest of the occupied band, if much does.
    double coloured_share();

private:
    static constexpr int bands = thresholds::tone_bands;

    struct steady_tone {
        double frequency; //!< cycles per sample
        double power;
    };

    //! Writes each bin's share of the power of a window.
    void average_spectrum(std::vector<float>& shares, const gr_complex* window);
    void measure_surroundings();
    void follow(decomposition& frame, double frequency);
    std::optional<steady_tone> prefer_steady(const decomposition& frame, double near);
    bool is_in_reference(int bin, double bin_share);

    const search& d_search;
    const reference_signal& d_reference;
    const fft d_fft;
    std::vector<float> d_taper;
    samples d_time, d_spectrum, d_rotation, d_turns;
    std::vector<float> d_shares, d_sent_shares;
    std::array<float, bands> d_surroundings{};
    slow_track d_track;
    periodogram d_fine_spectrum;
    std::vector<steady_tone> d_fitted, d_remembered;
    double d_frequency = 0; // cycles per sample
};

} // namespace gr::afdm_isac::kernel
