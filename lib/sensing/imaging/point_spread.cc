// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/imaging/point_spread.h"
#include "dsp/linear_solve.h"
#include "dsp/vector_ops.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

point_spread::point_spread(const grid& layout, int half_len)
    : d_grid(layout),
      d_kernel(sinc_kernel::inside_nyquist(half_len)),
      d_full_band(half_len, 1, d_kernel.beta()),
      d_inner_band(half_len, thresholds::inner_band, d_kernel.beta()),
      d_autocorrelation(2 * layout.lags - 1),
      d_fft(fast_length(2 * layout.lags - 1)),
      d_spectrum(d_fft.size()),
      d_taps_spectrum(d_fft.size()),
      d_time(d_fft.size()),
      d_span(layout),
      d_profile(layout.lags),
      d_mirrored(layout.lags),
      d_gram(square(echo::max_taps))
{
}

void point_spread::set_reference(const samples& one_sided, const echo_span& filled)
{
    d_span = filled;
    gr_complex* centre = d_autocorrelation.data() + d_grid.lags - 1;
    for (int lag = 0; lag < d_grid.lags; lag++) {
        centre[lag] = one_sided[lag] / one_sided[0].real();
        centre[-lag] = std::conj(centre[lag]);
    }
    set_zero(d_time);
    const float scale = 1 / float(d_fft.size());
    add_scaled(d_time.data(), centre, scale, d_grid.lags);
    add_scaled(
        &d_time.back() - (d_grid.lags - 2), d_autocorrelation.data(), scale, d_grid.lags - 1);
    d_fft.forward(d_spectrum.data(), d_time.data());
    d_cell = 1 + 2 * energy(centre + 1, d_kernel.half_len());
    profile(d_profile, ideal_echo(0, 1));
    d_peak = read(d_profile, 0).real();
    d_inner_share = d_inner_band.read(d_profile.data(), -d_grid.first_lag).real() / d_peak;
}

echo point_spread::ideal_echo(double delay, gr_complex gain) const
{
    const auto weights = d_kernel.taps(delay - d_grid.first_lag);
    echo result;
    result.first = weights.first;
    result.count = d_kernel.size();
    for (int k = 0; k < result.count; k++) {
        result.taps[k] = gain * weights.values[k];
    }
    return result;
}

void point_spread::profile(samples& out, const gr_complex* taps, int first, int count) const
{
    convolve(
        out.data(), d_autocorrelation.data() + d_grid.lags - 1 - first, taps, count, d_grid.lags);
}

void point_spread::profile_of_all(samples& out, const samples& taps)
{
    d_fft.forward(d_taps_spectrum.data(), { taps.data(), 0, d_grid.lags });
    d_fft.correlate(d_time.data(), d_taps_spectrum.data(), d_spectrum.data(), d_grid.lags);
    std::copy_n(d_time.begin(), d_grid.lags, out.begin());
}

void point_spread::mark_ringing(span<uint8_t> marks,
                                const samples& profile,
                                double delay,
                                double floor,
                                double slack_cells,
                                bool without_core)
{
    const int last = d_grid.lags - 1, reach = -d_grid.first_lag;
    const double centre = delay - d_grid.first_lag;
    const int top = std::max(0, int(std::ceil(centre - reach)));
    const int bottom = std::min(last, int(centre + reach));

    const int slack = nearest(slack_cells * d_cell);
    const auto weights = d_full_band.taps(2 * centre);
    for (int row = std::max(0, top - slack); row <= std::min(last, bottom + slack); row++) {
        const int first = weights.first - row;
        gr_complex sum = 0;
        for (int k = std::max(0, -first); k < d_full_band.size() && first + k <= last; k++) {
            sum += profile[first + k] * weights.values[k];
        }
        d_mirrored[row] = power(sum);
    }

    std::fill(marks.begin(), marks.end(), 0);
    for (int row = top; row <= bottom; row++) {
        float here = 0, mirrored = 0;
        for (int near = std::max(0, row - slack); near <= std::min(last, row + slack); near++) {
            const double outwards = row < centre ? centre - near : near - centre;
            if (!without_core || outwards > thresholds::core_cells * d_cell) {
                mirrored = std::max(mirrored, d_mirrored[near]);
                here = std::abs(near - row) <= 1 ? std::max(here, power(profile[near])) : here;
            }
        }
        const bool rings = here <= thresholds::ringing_asymmetry * mirrored &&
                           here > thresholds::ringing_level * floor;
        marks[row] = uint8_t(rings || std::abs(row - centre) <= thresholds::core_cells * d_cell);
    }
}

echo point_spread::fit(const samples& profile, span<const uint8_t> marks)
{
    std::array<int, echo::max_taps> rows{};
    std::array<gr_complexd, echo::max_taps> solution;
    int count = 0;
    for (int row = 0; row < d_grid.lags; row++) {
        if (marks[row] != 0) {
            solution[count] = profile[row];
            rows[count++] = row;
        }
    }
    // Rounding can make the autocorrelation of a narrow band indefinite, which more loading mends.
    // No entry is over 1, so it ends by the time that the loading reaches `count`.
    for (double loading = thresholds::ringing_loading;; loading *= 10) {
        for (int i = 0; i < count; i++) {
            for (int j = 0; j < i; j++) {
                d_gram[i * count + j] = d_autocorrelation[d_grid.lags - 1 + rows[i] - rows[j]];
            }
            d_gram[i * count + i] = 1 + loading;
        }
        if (solve_hermitian(d_gram.data(), solution.data(), count)) {
            break;
        }
    }

    echo result;
    result.first = rows[0];
    for (int i = 0; i < count; i++) {
        result.count = rows[i] - rows[0] + 1;
        result.taps[result.count - 1] = solution[i];
    }
    return result;
}

} // namespace gr::afdm_isac::kernel
