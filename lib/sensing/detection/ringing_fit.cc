// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/detection/ringing_fit.h"
#include "dsp/linear_solve.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr double slope_step = 0.02; // samples to each side

//! a + scale·b, which together must span no more than an echo can. Either may have no taps.
echo sum_of(const echo& a, const echo& b, gr_complex scale)
{
    const echo& some = a.count > 0 ? a : b;
    echo sum{};
    sum.first = std::min(some.first, b.first);
    sum.count = std::max(some.first + some.count, b.first + b.count) - sum.first;
    add_scaled(&sum.taps[some.first - sum.first], a.taps.data(), 1, a.count);
    add_scaled(&sum.taps[b.first - sum.first], b.taps.data(), scale, b.count);
    return sum;
}

} // namespace

ringing_fit::ringing_fit(const likelihood_surface& surface, point_spread& psf)
    : d_surface(surface),
      d_psf(psf),
      d_grid(psf.layout()),
      d_marks(d_grid.lags),
      d_slope_profile(d_grid.lags)
{
    d_profiles.fill(samples(d_grid.lags));
}

void ringing_fit::find(std::vector<channel_echo>& found, const path& p)
{
    const int channels = d_surface.image().channels;
    shape_slope(p.delay);
    for (int channel = 0; channel < channels; channel++) {
        const double floor = d_surface.channel_floor(channel);
        fit_profiles(p, channel);
        for (int order = 0; order < echo_orders; order++) {
            // One channel's own delay has been fitted already, and the projection bends the slope.
            const bool may_shift = (order == 1 || (order == 0 && channels > 1)) &&
                                   !d_surface.is_beside_leakage(p.delay);
            const gr_complex shift = may_shift ? take_slope(d_profiles[order], floor) : 0;
            echo ringing = fit_rest(d_profiles[order], p.delay, floor);
            if (power(shift) > 0) {
                ringing = sum_of(ringing, d_slope, shift);
            }
            if (ringing.count > 0) {
                ringing.doppler = p.doppler;
                ringing.order = order;
                ringing.nulled = p.nulled;
                found.push_back({ ringing, channel });
            }
        }
    }
}

void ringing_fit::shape_slope(double delay)
{
    const double earlier = std::max(delay - slope_step, d_psf.earliest_delay());
    const double later = std::min(delay + slope_step, d_surface.max_lag() + 0.999);
    d_slope = sum_of(d_psf.ideal_echo(later, 1), d_psf.ideal_echo(earlier, 1), -1);
    d_psf.profile(d_slope_profile, d_slope);
}

// Returns how many times the slope was in a profile, or 0 if no more than noise gives.
gr_complex ringing_fit::take_slope(samples& profile, double floor) const
{
    const auto matched = [&](const samples& values) {
        return inner_product(values.data() + d_slope.first, d_slope.taps.data(), d_slope.count);
    };
    const double own = matched(d_slope_profile).real();
    const gr_complexd seen = matched(profile);
    if (power(seen) <= thresholds::ringing_floors * floor * own || own <= 0) {
        return 0;
    }
    add_scaled(profile.data(), d_slope_profile.data(), gr_complex(-seen / own), d_grid.lags);
    return gr_complex(seen / own);
}

// Returns no taps unless the ringing stands above the noise.
echo ringing_fit::fit_rest(const samples& profile, double delay, double floor)
{
    d_psf.mark_ringing(d_marks, profile, delay, floor, thresholds::mirror_slack_cells, true);
    double excess = -thresholds::ringing_floors * floor;
    for (int row = 0; row < d_grid.lags; row++) {
        excess += d_marks[row] != 0
                      ? power(profile[row]) - thresholds::ringing_floors_per_row * floor
                      : 0;
    }
    return excess > 0 ? d_psf.fit(profile, d_marks) : echo{};
}

// Least squares along Doppler: each order's profile is a weighted sum of the nearby columns.
void ringing_fit::fit_profiles(const path& p, int channel)
{
    const double centre = p.doppler / d_grid.doppler_step + d_grid.zero_column;
    const double reach = thresholds::shape_cells * d_surface.cell().columns;
    const int left = std::max(0, int(std::ceil(centre - reach)));
    const int right = std::min(d_grid.columns - 1, int(centre + reach));
    echo shape = d_surface.echo_of(p, 1);
    const auto basis_at = [&](int column) {
        std::array<gr_complexd, echo_orders> basis;
        for (shape.order = 0; shape.order < echo_orders; shape.order++) {
            gr_complex response;
            d_surface.spread().respond(&response, shape, column, 1);
            basis[shape.order] = std::conj(response);
        }
        return basis;
    };
    std::array<gr_complexd, echo_orders * echo_orders> gram{};
    for (int i = 0; i < echo_orders; i++) {
        gram[i * echo_orders + i] = thresholds::shape_loading;
        std::fill(d_profiles[i].begin(), d_profiles[i].end(), 0);
    }
    for (int column = left; column <= right; column++) {
        const auto basis = basis_at(column);
        for (int i = 0; i < echo_orders * echo_orders; i++) {
            gram[i] += basis[i / echo_orders] * std::conj(basis[i % echo_orders]);
        }
    }
    for (int column = left; column <= right; column++) {
        auto weights = basis_at(column);
        auto factors = gram;
        solve_definite(factors.data(), weights.data(), echo_orders);
        for (int order = 0; order < echo_orders; order++) {
            for (int row = 0; row < d_grid.lags; row++) {
                d_profiles[order][row] +=
                    gr_complex(weights[order]) * d_surface.image().row(row, channel)[column];
            }
        }
    }
}

} // namespace gr::afdm_isac::kernel
