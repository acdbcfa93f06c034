// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/output/phase_reference.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

phase_reference::phase_reference(const search& asked)
    : d_search(asked), d_taps(size_t(asked.channels) * asked.layout.lags)
{
}

void phase_reference::follow(const canceller& cancelled, const residual& left)
{
    const double reach = 2 * thresholds::leakage_range / speed_of_light * d_search.wf.sample_rate();
    bool has_leakage = false, is_unsteady = false;
    for (int channel = 0; channel < d_search.channels; channel++) {
        const channel_report& report = cancelled.report(channel);
        has_leakage |= report.leakage_gain && report.leakage_delay <= reach;
        is_unsteady |= report.offset.value_or(0) != 0 || report.front_end.fluctuates ||
                       report.front_end.gain_change > 0;
    }
    const gr_complex* taps = left.static_taps.all().data();
    const auto count = int(d_taps.size());
    const gr_complexd match = inner_product(d_taps.data(), taps, count);
    const double most = energy(d_taps.data(), count) * energy(taps, count);
    if (!has_leakage || power(match) <= square(thresholds::same_scene) * most) {
        d_turn = 1;
    } else if (is_unsteady) {
        d_turn *= match / std::abs(match);
    }
    std::copy_n(taps, count, d_taps.begin());
    const channel_report& first = cancelled.report(0);
    d_drift = has_leakage ? 0 : first.offset.value_or(0) + first.front_end.drift;
}

} // namespace gr::afdm_isac::kernel
