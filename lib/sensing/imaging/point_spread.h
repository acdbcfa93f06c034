// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "dsp/interpolation.h"
#include "sensing/imaging/echo_span.h"
#include <gnuradio/afdm_isac/sensing_stages.h>

namespace gr::afdm_isac::kernel {

//! Legendre polynomials that describe an echo's change over the frame.
constexpr int echo_orders = 3;

static_assert(echo::max_taps == 3 * sinc_kernel::max_half_len);

//! The Legendre polynomial of unit mean power, for x from -1 to 1.
inline float legendre(int order, float x)
{
    return order == 0 ? 1 : order == 1 ? 1.7320508F * x : 1.118034F * (3 * x * x - 1);
}

//! The spectrum of that polynomial, `cells` from its centre. `turn` is exp(jπ·cells).
inline gr_complexd doppler_response(int order, double cells, gr_complexd turn)
{
    // sqrt(2p + 1)·(-j)^p times the spherical Bessel function j_p, by its series near zero
    const double x = pi * cells;
    const bool near_zero = std::abs(x) < 0.01;
    const double j0 = near_zero ? 1 - x * x / 6 : turn.imag() / x;
    if (order == 0) {
        return j0;
    }
    const double j1 = near_zero ? x / 3 : (j0 - turn.real()) / x;
    if (order == 1) {
        return { 0, -std::sqrt(3.0) * j1 };
    }
    return -std::sqrt(5.0) * (near_zero ? x * x / 15 : 3 * j1 / x - j0);
}

//! One flag for each row of a grid.
using row_marks = std::vector<uint8_t>;

//! An echo's shape along delay: the reference's autocorrelation, seen through the kernel.
class point_spread
{
public:
    point_spread(const grid& layout, int half_len);

    //! Takes a frame's autocorrelation, from lag 0 on.
    void set_reference(const samples& one_sided, const echo_span& filled);

    const grid& layout() const { return d_grid; }
    const echo_span& filled() const { return d_span; }
    const sinc_kernel& kernel() const { return d_kernel; }
    double cell() const { return d_cell; } //!< samples in a resolution cell; 1 if white
    double peak() const { return d_peak; } //!< what a unit echo reads at its own delay
    //! A kernel that leaves out the band's edges, and the share of an echo's peak that it reads.
    const sinc_kernel& inner_kernel() const { return d_inner_band; }
    double inner_share() const { return d_inner_share; }
    double earliest_delay() const { return d_grid.first_lag + d_kernel.half_len(); }

    echo ideal_echo(double delay, gr_complex gain) const;

    //! Writes the image's column, at its own Doppler, of an echo with these taps.
    void profile(samples& out, const gr_complex* taps, int first, int count) const;
    void profile(samples& out, const echo& e) const
    {
        profile(out, e.taps.data(), e.first, e.count);
    }

    //! The same for one tap in every row, by FFTs.
    void profile_of_all(samples& out, const samples& taps);

    gr_complex read(const samples& profile, double delay) const
    {
        return d_kernel.read(profile.data(), delay - d_grid.first_lag);
    }

    /*!
     * Marks the rows of `profile` that are ringing of the path at `delay`.
     *
     * Filters and range migration ring equally before and after a path. Another target stands on
     * one side only. `without_core` leaves the path's main lobe out of both sides, which frees near
     * neighbours; use it only if the fit is repeated once they are known.
     */
    void mark_ringing(span<uint8_t> marks,
                      const samples& profile,
                      double delay,
                      double floor,
                      double slack_cells = thresholds::mirror_slack_cells,
                      bool without_core = false);

    //! The taps, zero outside the marked rows, whose profile matches this one there.
    echo fit(const samples& profile, span<const uint8_t> marks);

private:
    const grid d_grid;
    const sinc_kernel d_kernel;
    const sinc_kernel d_full_band;
    const sinc_kernel d_inner_band;
    samples d_autocorrelation; // lag 0 in the middle
    const fft d_fft;
    samples d_spectrum; // the autocorrelation's, which is real
    samples d_taps_spectrum, d_time;
    echo_span d_span;
    double d_cell = 1;
    double d_peak = 1;
    double d_inner_share = 1;
    samples d_profile;
    std::vector<float> d_mirrored;
    std::vector<gr_complexd> d_gram;
};

} // namespace gr::afdm_isac::kernel
