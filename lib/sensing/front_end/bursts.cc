// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/bursts.h"
#include "dsp/peak.h"
#include <numeric>

namespace gr::afdm_isac::kernel {

double burst_finder::operator()(const decomposition& frame)
{
    const reference_signal& reference = frame.reference;
    const chunks& pieces = reference.chunks;
    d_levels.clear();
    d_loud.clear();
    for (int chunk = 0; chunk < pieces.count(); chunk++) {
        if (reference.is_kept(chunk) && reference.is_active(chunk)) {
            d_levels.push_back(float(frame.sums[chunk].residual / pieces.length(chunk)));
        }
    }
    // Until the loudest have gone, nothing else is cancelled well enough to be judged.
    const double loudest = std::inner_product(d_levels.begin(),
                                              d_levels.end(),
                                              d_levels.begin(),
                                              0.0,
                                              std::plus<>(),
                                              std::multiplies<double>()) /
                           std::accumulate(d_levels.begin(), d_levels.end(), 0.0);
    const double limit = std::max(
        thresholds::loud_ratio * ranked(d_levels, int(d_levels.size() / 4)), loudest / 100);
    double excess = 0;
    for (int chunk = 0; chunk < pieces.count(); chunk++) {
        const double over = frame.sums[chunk].residual - limit * pieces.length(chunk);
        if (over > 0 &&
            2 * pieces.length(chunk) > pieces.mean_len()) { // the last may be a few samples
            d_loud.push_back(chunk);
            excess += over;
        }
    }
    return excess / frame.total.residual;
}

} // namespace gr::afdm_isac::kernel
