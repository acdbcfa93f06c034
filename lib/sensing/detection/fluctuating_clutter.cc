// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/detection/fluctuating_clutter.h"
#include "dsp/peak.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

fluctuating_clutter::fluctuating_clutter(const point_spread& psf)
    : d_psf(psf),
      d_profile(psf.layout().lags),
      d_walls(d_profile),
      d_sidebands(psf.layout().columns)
{
}

void fluctuating_clutter::project(gr_complex* image,
                                  span<const gr_complex> taps,
                                  const doppler_spread& spread)
{
    const grid& layout = d_psf.layout();
    d_taps = taps;
    d_power = 0;
    if (energy(taps.data(), layout.lags) == 0) {
        return;
    }
    d_psf.profile(d_profile, taps.data(), 0, layout.lags);
    d_power = inner_product(d_profile.data(), taps.data(), layout.lags).real();
    find_walls();

    std::fill(d_sidebands.begin(), d_sidebands.end(), 0);
    for (ptrdiff_t row = 0; row < layout.lags; row++) {
        const gr_complex weight = std::conj(taps[row]) / float(d_power);
        add_scaled(d_sidebands.data(), image + row * layout.columns, weight, layout.columns);
    }
    const gr_complex still = d_sidebands[layout.zero_column]; // walls that are to be reported
    add_scaled(d_sidebands.data(), spread.of_static(), -still, layout.columns);
    for (ptrdiff_t row = 0; row < layout.lags; row++) {
        add_scaled(
            image + row * layout.columns, d_sidebands.data(), -d_profile[row], layout.columns);
    }
}

void fluctuating_clutter::find_walls()
{
    const grid& layout = d_psf.layout();
    const auto weaker = [](gr_complex a, gr_complex b) { return power(a) < power(b); };
    const auto row =
        std::max_element(d_profile.begin(), d_profile.end(), weaker) - d_profile.begin();
    auto strongest = double(row + layout.first_lag);
    for (const double step : climb_steps) {
        climb([&](double delay) { return power(at(delay)); },
              strongest,
              step * d_psf.cell(),
              d_psf.earliest_delay(),
              layout.start - d_psf.kernel().half_len());
    }
    d_psf.profile(d_walls, d_psf.ideal_echo(strongest, gr_complex(at(strongest) / d_psf.peak())));
    subtract(d_walls.data(), d_profile.data(), d_walls.data(), 0, layout.lags);
}

double fluctuating_clutter::overlap(double delay) const
{
    const double share = is_present() ? power(at(delay)) / (d_psf.peak() * d_power) : 0;
    return std::min(share, 1 - thresholds::least_visible_share);
}

gr_complexd fluctuating_clutter::copy_gain(double from, double to) const
{
    return is_present() ? std::conj(at(from)) * at(to) / d_power : 0;
}

gr_complex fluctuating_clutter::share_of(const samples& echo_profile) const
{
    return gr_complex(inner_product(echo_profile.data(), d_taps.data(), int(d_taps.size())) /
                      d_power);
}

} // namespace gr::afdm_isac::kernel
