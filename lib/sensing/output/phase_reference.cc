// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/output/phase_reference.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

phase_reference::phase_reference(const search& asked, const point_spread& psf)
    : d_search(asked),
      d_psf(psf),
      d_taps(size_t(asked.channels) * asked.layout.lags),
      d_before(d_taps)
{
}

// A slow echo and the static paths share what is static between them anew in each frame.
void phase_reference::average_channel(const residual& left, channel_view<const echo> echoes)
{
    std::copy(left.static_taps.all().begin(), left.static_taps.all().end(), d_taps.begin());
    for (int channel = 0; channel < echoes.channels(); channel++) {
        gr_complex* taps = d_taps.data() + ptrdiff_t(channel) * d_search.layout.lags;
        for (const echo& e : echoes[channel]) {
            const double cells = -e.doppler * d_psf.filled().length;
            const gr_complexd mean = doppler_response(e.order, cells, phasor(cells / 2));
            add_scaled(taps + e.first, e.taps.data(), gr_complex(mean), e.count);
        }
    }
}

void phase_reference::follow(const canceller& cancelled,
                             const residual& left,
                             channel_view<const echo> echoes)
{
    const double reach =
        std::max(2 * thresholds::leakage_range / speed_of_light * d_search.wf.sample_rate(),
                 thresholds::leakage_error_cells * d_psf.cell());
    bool has_leakage = false, is_unsteady = false;
    for (int channel = 0; channel < d_search.channels; channel++) {
        const channel_report& report = cancelled.report(channel);
        has_leakage |= report.leakage_gain && report.leakage_delay <= reach;
        is_unsteady |= report.offset.value_or(0) != 0 || report.front_end.fluctuates ||
                       report.front_end.gain_change > 0;
    }
    const channel_report& first = cancelled.report(0);
    d_has_leakage = has_leakage;
    d_drift = has_leakage ? 0 : first.offset.value_or(0) + first.front_end.drift;
    if (!has_leakage) { // a frame that was lost does not end the stream
        return;
    }
    average_channel(left, echoes);
    const auto count = int(d_taps.size());
    const gr_complexd match = inner_product(d_before.data(), d_taps.data(), count);
    const double most = energy(d_before.data(), count) * energy(d_taps.data(), count);
    if (power(match) <= square(thresholds::same_scene) * most) {
        d_turn = 1;
    } else if (is_unsteady) {
        d_turn *= match / std::abs(match);
    }
    std::swap(d_taps, d_before);
}

void phase_reference::continue_from(const phase_reference& other)
{
    const ptrdiff_t lags = d_search.layout.lags, other_lags = other.d_search.layout.lags;
    for (int k = 0; k < std::min(d_search.channels, other.d_search.channels); k++) {
        std::copy_n(
            &other.d_before[k * other_lags], std::min(lags, other_lags), &d_before[k * lags]);
    }
    d_turn = other.d_turn;
}

} // namespace gr::afdm_isac::kernel
