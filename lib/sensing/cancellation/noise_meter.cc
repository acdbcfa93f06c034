// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/noise_meter.h"

namespace gr::afdm_isac::kernel {

residual_noise
measure_noise(const gr_complex* residual, const gr_complex* paths, bool holds_residual, int count)
{
    const auto for_each_sample = [&](const auto& take) {
        for_each_probed(count, [&](int t) {
            const gr_complexd e = residual[t];
            if (power(e) > 0) {
                take(e, gr_complexd(holds_residual ? paths[t] - residual[t] : paths[t]));
            }
        });
    };
    double samples_seen = 0, total = 0, path_energy = 0;
    for_each_sample([&](gr_complexd e, gr_complexd m) {
        samples_seen++;
        total += power(e);
        path_energy += power(m);
    });
    if (path_energy == 0) {
        const double mean = total / std::max(samples_seen, 1.0);
        return { mean, mean, mean, mean };
    }
    const double faint = thresholds::faint_envelope * path_energy / samples_seen;
    double in_phase = 0, quadrature = 0, faint_in_phase = 0, faint_energy = 0;
    for_each_sample([&](gr_complexd e, gr_complexd m) {
        const gr_complexd along = e * std::conj(m);
        const double is_faint = power(m) < faint ? 1 : 0;
        in_phase += square(along.real());
        quadrature += square(along.imag());
        faint_in_phase += is_faint * square(along.real());
        faint_energy += is_faint * power(m);
    });
    // A constant envelope is never faint. A Gaussian one gives 2.6 % of its energy.
    const bool has_faint = faint_energy > thresholds::least_faint_share * path_energy;
    const double thermal = 2 * (has_faint ? faint_in_phase / faint_energy : in_phase / path_energy);
    return {
        total / samples_seen, thermal, 2 * in_phase / path_energy, 2 * quadrature / path_energy
    };
}

} // namespace gr::afdm_isac::kernel
