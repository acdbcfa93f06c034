// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/static_canceller.h"
#include <optional>

namespace gr::afdm_isac::kernel {

/*!
 * The static paths as taps, and as the decomposition's clutter samples once those are needed.
 *
 * A least-squares fit takes up a share of whatever else the window holds, and that error stays
 * when the rest has been cancelled. This keeps account of it, so as to fit again only if it
 * matters.
 */
class stored_clutter
{
public:
    stored_clutter(reference_signal& reference, decomposition& frame, thread_team& team);

    //! Each starts the decomposition anew: with the paths fitted to `window`,
    void fit(gr_complex* out, const gr_complex* window);

    //! or with those it had, times a gain. That one does nothing useful, and says so, unless they
    //! fit.
    bool recall(gr_complex* out, const gr_complex* window);

    //! Then this takes the paths out, without keeping their samples.
    void remove(const gr_complex* window);

    //! Or these take the clutter's samples block by block, and write the residual and its sums.
    void expect_blocks();
    void take_block(const gr_complex* window, int first, int count, const gr_complex* clutter);

    //! And then this, with the power beside the residual's that the fitted window held.
    void finish_blocks(double cancelled_power);

    //! That of the paths' IQ image.
    double image_power()
    {
        return d_reference.echo_power() * relative_power(paths.channel.image_taps);
    }

    void need_samples();

    //! Makes the residual and its sums again, of another window, with the samples that there are.
    void subtract_samples(const gr_complex* window);

    //! Adds to the taps, and to the samples if that is more than `negligible` power.
    void add(const samples& taps, double negligible);

    //! Whether the fit's error has come to matter in the residual.
    bool is_misfitted() const;

    //! Fits what the residual holds of static paths, and moves that, times `scale`, to the clutter.
    void subtract_refit(float scale);

    //! The same on the chunks that are not blanked, with the sums renewed.
    void refit();

    static_canceller paths;

private:
    void begin(gr_complex* out);
    double relative_power(const samples& taps);

    reference_signal& d_reference;
    const grid& d_grid;
    decomposition& d_frame;
    thread_team& d_team;
    static_channel d_change;
    samples d_profile;
    bool d_has_samples = false;
    std::optional<double> d_fitted_energy; // of all that was not static in the last fit
};

} // namespace gr::afdm_isac::kernel
