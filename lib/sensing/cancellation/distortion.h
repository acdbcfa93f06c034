// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/distortion_terms.h"
#include <bitset>
#include <optional>

namespace gr::afdm_isac::kernel {

/*!
 * Cancels distortion: a polynomial of the sent samples, through the static paths.
 *
 * Its weights are fitted by least squares, and sources that explain no more than chance are left
 * out. They belong to the amplifiers and not to the paths, so the next frame starts from them.
 * Each frame reviews them on a few of its samples, as a block LMS filter would, and fits them anew
 * if what they leave matters.
 */
class distortion_canceller : public impairment
{
public:
    distortion_canceller(reference_signal& reference,
                         const static_channel& channel,
                         thread_team& team);

    double share(const decomposition& frame) override;
    void fit(decomposition& frame, front_end_model& model) override;

    //! Call when the clutter is made anew, without distortion.
    void forget_fitted() { d_fitted = {}; }
    bool is_cancelled() const { return d_fitted != weights{}; }

    bool remembers() const { return d_remembered.has_value(); }
    void forget() { d_remembered.reset(); }

    //! Of the remembered distortion, over the clutter's.
    double remembered_power() const { return d_power; }

    /*!
     * Gives `sink` the static paths with the remembered distortion. It must store them as the
     * frame's clutter, and take them from `window`. Says whether the model got a part too, which
     * the residual then still holds.
     */
    bool recall(decomposition& frame,
                front_end_model& model,
                const gr_complex* window,
                callback<int, int, const gr_complex*> sink);

    //! Remembers better weights from the final residual. Says whether those that it had were good.
    bool review(const decomposition& frame, bool is_recalled);

private:
    using weights = distortion_terms::weights;
    using source = distortion_terms::source;
    static constexpr int size = distortion_terms::count;
    using selection = std::bitset<size>;

    //! The normal equations, with the terms on the scale of the clutter.
    struct equations {
        weights times(const weights& by) const;
        std::optional<weights> solve(weights wanted, const selection& used) const;

        std::array<gr_complexd, size * size> gram{};
        weights correlation{};
        std::array<double, size> by_chance{}; //!< what each term explains of noise
        double residual = 0;
        double count = 0;
    };

    equations gather(const decomposition& frame, int samples_wanted, int phase);
    static void leave_out_sources(weights& by, const equations& normal, double negligible);

    reference_signal& d_reference;
    const static_channel& d_channel;
    distortion_terms d_terms;
    distortion_terms::columns d_columns;
    weights d_fitted{}; // all that the frame's clutter and model hold
    std::optional<weights> d_remembered;
    double d_power = 0;
    double d_error = 0; // the share of the last reviewed residual that better weights explained
    int d_reviews = 0;
};

} // namespace gr::afdm_isac::kernel
