// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/detection/ringing_fit.h"
#include "dsp/linear_solve.h"

namespace gr::afdm_isac::kernel {

ringing_fit::ringing_fit(const likelihood_surface& surface, point_spread& psf)
    : d_surface(surface), d_psf(psf), d_grid(psf.layout()), d_marks(d_grid.lags)
{
    d_profiles.fill(samples(d_grid.lags));
}

void ringing_fit::find(std::vector<channel_echo>& found, const path& p)
{
    for (int channel = 0; channel < d_surface.image().channels; channel++) {
        const double floor = d_surface.channel_floor(channel);
        fit_profiles(p, channel);
        for (int order = 0; order < echo_orders; order++) {
            d_psf.mark_ringing(d_marks, d_profiles[order], p.delay, floor);
            double excess = -thresholds::ringing_floors * floor;
            for (int row = 0; row < d_grid.lags; row++) {
                excess += d_marks[row] != 0 ? power(d_profiles[order][row]) -
                                                  thresholds::ringing_floors_per_row * floor
                                            : 0;
            }
            if (excess > 0) {
                found.push_back({ d_psf.fit(d_profiles[order], d_marks), channel });
                echo& ringing = found.back().shape;
                ringing.doppler = p.doppler;
                ringing.order = order;
                ringing.nulled = p.nulled;
            }
        }
    }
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
