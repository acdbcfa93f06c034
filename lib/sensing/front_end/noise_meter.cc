// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/noise_meter.h"

namespace gr::afdm_isac::kernel {

residual_noise measure_noise(const decomposition& frame)
{
    constexpr int pieces = 32;
    const int width = frame.reference.layout().width, length = std::min(128, width / pieces);
    const double faint = thresholds::faint_envelope * frame.replica_power();
    double count = 0, total = 0, weights = 0, in_phase = 0, quadrature = 0, faint_in_phase = 0,
           faint_weights = 0;
    for (int64_t piece = 0; piece < pieces; piece++) {
        const auto first = int((width - length) * piece / (pieces - 1));
        for (int t = first; t < first + length; t++) {
            const gr_complexd e = frame.residual[t], m = frame.replica_at(t),
                              along = e * std::conj(m);
            const double is_used = power(e) > 0 ? 1 : 0, is_faint = power(m) < faint ? is_used : 0;
            count += is_used;
            total += power(e);
            weights += is_used * power(m);
            in_phase += 2 * square(along.real());
            quadrature += 2 * square(along.imag());
            faint_in_phase += is_faint * 2 * square(along.real());
            faint_weights += is_faint * power(m);
        }
    }
    total /= std::max(count, 1.0);
    if (weights == 0) {
        return { total, total, total, total };
    }
    // A constant envelope is never faint. A Gaussian one has 2.6 % of its energy there.
    const double thermal =
        faint_weights > 0.005 * weights ? faint_in_phase / faint_weights : in_phase / weights;
    return { total, thermal, in_phase / weights, quadrature / weights };
}

} // namespace gr::afdm_isac::kernel
