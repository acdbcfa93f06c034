// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/imaging/rough_check.h"

namespace gr::afdm_isac::kernel {

namespace {

void normalise(samples& out, const sent_frame& sent)
{
    const samples& lags = sent.autocorrelation().direct;
    set_zero(out);
    add_scaled(out.data(), lags.data(), 1 / lags[0].real(), int(out.size()));
}

bool may_be_real(const sent_frame& sent)
{
    const auto count = int(sent.seam().size());
    gr_complexd squares = 0;
    for (const gr_complexd value : sent.seam()) {
        squares += value * value;
    }
    return std::abs(squares) >= thresholds::real_reference * energy(sent.seam().data(), count);
}

} // namespace

rough_check::rough_check(const grid& layout)
    : d_grid(layout), d_rough(layout.lags), d_exact(layout.lags)
{
}

// Two frames differ by the sidelobes of both.
bool rough_check::accepts(const sent_frame& sent)
{
    normalise(d_rough, sent);
    return d_has_agreed && agree(thresholds::rough_error + 2) && !may_be_real(sent);
}

void rough_check::learn(const sent_frame& sent)
{
    normalise(d_exact, sent);
    d_has_agreed = agree(thresholds::rough_error);
}

// `variance` is what chance gives, over the power of the data's sidelobes.
bool rough_check::agree(double variance) const
{
    const double cell = 2 * energy(d_exact.data(), d_grid.lags) - 1;
    const double most = square(thresholds::chance_sigmas) / 2 * variance * cell / d_grid.width;
    return std::equal(d_rough.begin(), d_rough.end(), d_exact.begin(), [=](auto a, auto b) {
        return power(a - b) < most;
    });
}

} // namespace gr::afdm_isac::kernel
