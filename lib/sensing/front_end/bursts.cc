// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/bursts.h"
#include "dsp/peak.h"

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
    const double limit = thresholds::loud_ratio * ranked(d_levels, int(d_levels.size() / 4));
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
