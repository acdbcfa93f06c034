// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include <array>

namespace gr::afdm_isac::kernel {

/*!
 * Follows fast phase noise sample by sample, with the replica m as its reference.
 *
 * Each sample measures the phase with a weight |m|², which varies widely, and a Kalman smoother
 * makes the best of that. It takes the phase for a random walk, as every oscillator's is far from
 * the carrier. Variances count in that of one measurement at the replica's mean power.
 *
 * It also takes away some of the noise and of every echo: up to half, since it touches only one of
 * each sample's two dimensions. That costs at most 3 dB.
 */
class phase_tracker
{
public:
    //! The recursion is serial, so this many segments run side by side in the lanes of vectors.
    static constexpr int lanes = 16;

    //! Samples that are smoothed together. Each start costs about one dimension, or 0.006 dB.
    static constexpr int segment_len = 384;

    //! Steps of the random walk that are tried.
    static constexpr int rungs = 8;
    static float step_at(double rung);

    using segment = std::array<float, segment_len + lanes>;

    //! Fill these, end each segment, and call `load`.
    alignas(64)
        std::array<segment, lanes> errors{}; //!< Im(e·m*): the phase times the weight, plus noise
    alignas(64) std::array<segment, lanes> weights{};

    void end_segment(int lane, int length)
    {
        std::fill(errors[lane].begin() + length, errors[lane].end(), 0);
        std::fill(weights[lane].begin() + length, weights[lane].end(), 0);
    }

    void load();

    //! The sum of the squared errors with which this step predicts each sample from those before.
    float filter(float step);

    struct fit {
        double dimensions; //!< real ones that the phase has taken up
        double removed;    //!< the residual's energy, over the replica's power
    };

    //! Follows `filter`. Replaces `errors` by the phases, or only says what they would achieve.
    void smooth(float step);
    fit judge(float step);

private:
    using lines = std::array<std::array<float, lanes>, segment_len + lanes>;

    template <bool with_sums>
    fit run_backwards(float step);

    alignas(64) lines d_errors{}, d_weights{}, d_phases{}, d_variances{};
};

} // namespace gr::afdm_isac::kernel
