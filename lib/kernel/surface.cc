// SPDX-License-Identifier: GPL-3.0-or-later
#include "surface.h"
#include "linear_solve.h"
#include "peak.h"
#include "vector_ops.h"

namespace gr::afdm_isac::kernel {

namespace {
constexpr double min_kept = 0.19;   // of an echo, by static removal, at a quarter of a cell
constexpr double shape_cells = 2.5; // Doppler cells on each side over which a shape is fitted
constexpr int doppler_taps = 12;    // exact to -75 dB on an axis oversampled 1.75 times
} // namespace

surface::surface(pulse& shape, thread_team& team, int max_lag)
    : nulled(shape.layout().lags),
      d_pulse(shape),
      d_team(team),
      d_grid(shape.layout()),
      d_max_lag(max_lag),
      d_doppler_limit((d_grid.max_bin + 1.999) * d_grid.doppler_step),
      d_doppler_kernel(doppler_taps / 2, 1, 8),
      d_values(size_t(d_grid.lags) * d_grid.columns),
      d_image{ d_values.data(), d_grid.lags, d_grid.columns },
      d_profile(d_grid.lags),
      d_response(d_grid.columns),
      d_marks(d_grid.lags)
{
    d_profiles.fill(d_profile);
    for (int column = 0; column < d_grid.columns; column++) {
        const double cells = d_grid.doppler_of(column) * d_grid.width;
        d_columns.push_back({ cells, sinc(cells), phasor(cells / 2) });
    }
}

gr_complex surface::value(const sinc_kernel& kernel, double delay, double doppler) const
{
    if (std::abs(doppler) > d_doppler_limit) {
        return 0;
    }
    const auto down = kernel.taps(delay - d_grid.first_lag);
    const auto across = d_doppler_kernel.taps(doppler / d_grid.doppler_step + d_grid.zero_column);
    std::array<gr_complex, doppler_taps> line;
    filter(line.data(),
           d_image.row(down.first) + across.first,
           d_grid.columns,
           down.values.data(),
           kernel.size(),
           doppler_taps);
    gr_complex sum;
    filter(&sum, line.data(), 1, across.values.data(), doppler_taps, 1);
    return sum;
}

bool surface::is_band_edge(const path& p) const
{
    const double inner = std::abs(value(d_pulse.inner_kernel(), p.delay, p.doppler));
    const double share = d_pulse.inner_share();
    return share > 0.3 && inner < 0.5 * share * std::abs(value(p.delay, p.doppler));
}

path surface::refine(double delay, double doppler, bool is_nulled) const
{
    const auto kept = [&](double at) {
        return is_nulled ? std::max(1 - square(sinc(at * d_grid.width)), min_kept) : 1;
    };
    const auto height = [&](double at_delay, double at_doppler) {
        return power(gr_complexd(value(at_delay, at_doppler))) / kept(at_doppler);
    };
    path p;
    for (const double step : climb_steps) {
        p.delay_curvature = climb([&](double at) { return height(at, doppler); },
                                  delay,
                                  step * d_pulse.cell(),
                                  d_pulse.earliest_delay(),
                                  d_max_lag + 0.999);
        p.doppler_curvature = climb([&](double at) { return height(delay, at); },
                                    doppler,
                                    step / d_grid.width,
                                    -d_doppler_limit,
                                    d_doppler_limit);
    }
    const gr_complexd top = value(delay, doppler);
    p.delay = delay;
    p.doppler = doppler;
    p.nulled = is_nulled;
    p.power = power(top) / kept(doppler);
    p.gain = top / (d_pulse.peak() * kept(doppler));
    return p;
}

echo surface::echo_of(const path& p) const
{
    echo result = d_pulse.ideal_echo(p.delay, gr_complex(p.gain));
    result.doppler = p.doppler;
    result.nulled = p.nulled;
    return result;
}

void surface::respond(gr_complex* out, const echo& e, int first, int count) const
{
    const double centre = e.doppler * d_grid.width;
    const gr_complexd back = phasor(-centre / 2);
    const gr_complexd at_zero = e.nulled ? doppler_response(e.order, -centre, back) : 0;
    for (int i = 0; i < count; i++) {
        const column_phase& column = d_columns[first + i];
        out[i] = doppler_response(e.order, column.cells - centre, column.turn * back) -
                 at_zero * column.sinc;
    }
}

double surface::add(const echo& e, float sign, bool peak_only)
{
    d_pulse.profile(d_profile, e);
    respond(d_response.data(), e, 0, d_grid.columns);
    d_team.for_each(d_grid.lags, [&](int row, int) {
        const bool wanted = !peak_only || (row >= e.first && row < e.first + e.count);
        if (wanted && power(d_profile[row]) > 0.25 * floor) {
            add_scaled(d_image.row(row), d_response.data(), sign * d_profile[row], d_grid.columns);
        }
    });
    return inner_product(d_profile.data() + e.first, e.taps.data(), e.count).real();
}

void surface::find_ringing(std::vector<echo>& found, const path& p)
{
    // Least squares along Doppler: each order's profile is a weighted sum of the nearby columns.
    const double centre = p.doppler / d_grid.doppler_step + d_grid.zero_column;
    const double reach = shape_cells / (d_grid.doppler_step * d_grid.width);
    const int left = std::max(0, int(std::ceil(centre - reach)));
    const int right = std::min(d_grid.columns - 1, int(centre + reach));
    echo shape = echo_of(p);
    const auto basis_at = [&](int column) {
        std::array<gr_complexd, echo_orders> basis;
        for (shape.order = 0; shape.order < echo_orders; shape.order++) {
            gr_complex response;
            respond(&response, shape, column, 1);
            basis[shape.order] = std::conj(response);
        }
        return basis;
    };
    std::array<gr_complexd, echo_orders * echo_orders> gram{};
    for (int i = 0; i < echo_orders; i++) {
        gram[i * echo_orders + i] = 1e-3;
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
        solve_hermitian(factors.data(), weights.data(), echo_orders);
        for (int order = 0; order < echo_orders; order++) {
            for (int row = 0; row < d_grid.lags; row++) {
                d_profiles[order][row] += gr_complex(weights[order]) * d_image.row(row)[column];
            }
        }
    }

    for (int order = 0; order < echo_orders; order++) {
        d_pulse.mark_ringing(d_marks, d_profiles[order], p.delay, floor);
        double excess = -16 * floor;
        for (int row = 0; row < d_grid.lags; row++) {
            excess += d_marks[row] != 0 ? power(d_profiles[order][row]) - 4 * floor : 0;
        }
        if (excess > 0) {
            echo& ringing = found.emplace_back(d_pulse.fit(d_profiles[order], d_marks));
            ringing.doppler = p.doppler;
            ringing.order = order;
            ringing.nulled = p.nulled;
        }
    }
}

} // namespace gr::afdm_isac::kernel
