// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/bursts.h"
#include "dsp/peak.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

namespace {

//! Phase noise swells only the quadrature part, and compression the other. A burst swells both.
double additive_power(const residual_sums& sums)
{
    return sums.clutter > 0 ? 2 * std::min(sums.in_phase, sums.quadrature) / sums.clutter
                            : sums.residual / sums.count;
}

double plain_power(const residual_sums& sums) { return sums.residual / sums.count; }

double clutter_level(const residual_sums& sums) { return sums.clutter / sums.count; }

} // namespace

burst_blanker::burst_blanker(const search& asked,
                             const reference_signal& reference,
                             const decomposition& frame)
    : d_search(asked), d_reference(reference)
{
    d_levels.reserve(frame.chunks());
    d_loud_chunks.reserve(frame.chunks());
}

double burst_blanker::quiet_level(const decomposition& frame,
                                  double (*level_of)(const residual_sums&))
{
    d_levels.clear();
    for (const residual_sums& sums : frame.sums) {
        if (sums.count > 0) {
            d_levels.push_back(float(level_of(sums)));
        }
    }
    return ranked(d_levels, int(thresholds::quiet_share * double(d_levels.size())));
}

// Slow echoes swell and fade too, as they beat with each other or with their static fit.
bool burst_blanker::is_echo(const decomposition& frame, int chunk) const
{
    const int first = frame.chunk_start(chunk), count = frame.chunk_len(chunk);
    const gr_complex* sent = d_reference.tx() + d_search.layout.start + first;
    const double least = thresholds::echo_share * frame.sums[chunk].residual;
    for (int lag = 0; lag <= d_search.max_lag; lag++) {
        const double seen = power(inner_product(frame.residual + first, sent - lag, count));
        if (seen > least * energy(sent - lag, count)) {
            return true;
        }
    }
    return false;
}

double burst_blanker::share(const decomposition& frame)
{
    const double quiet = quiet_power(frame), limit = thresholds::burst_ratio * quiet;
    const auto is_over = [&](const residual_sums& sums) {
        return sums.count > 0 && plain_power(sums) > limit;
    };
    d_loud_chunks.clear();
    if (std::none_of(frame.sums.begin(), frame.sums.end(), is_over)) {
        return 0;
    }
    const double additive_limit = thresholds::burst_ratio * quiet_level(frame, additive_power);
    const double usual_clutter = quiet_level(frame, clutter_level);
    const auto is_loud = [&](int chunk) {
        const residual_sums& sums = frame.sums[chunk];
        // What is left of the echoes is louder where the transmitter is.
        return is_over(sums) && additive_power(sums) > additive_limit &&
               plain_power(sums) * usual_clutter >= limit * clutter_level(sums);
    };
    const auto weaker = [](const auto& a, const auto& b) { return a.residual < b.residual; };
    double excess = 0;
    for (int first = 0, end = 0; first < frame.chunks(); first = ++end) {
        while (end < frame.chunks() && is_loud(end)) {
            end++;
        }
        const auto sums = frame.sums.begin();
        if (first == end ||
            is_echo(frame, int(std::max_element(sums + first, sums + end, weaker) - sums))) {
            continue;
        }
        for (int chunk = first; chunk < end; chunk++) {
            d_loud_chunks.push_back(chunk);
            excess += sums[chunk].residual - limit * sums[chunk].count;
        }
    }
    return (d_loud_chunks.empty() ? add_outliers(frame, quiet) : excess) / frame.total.residual;
}

// A dropout or the moment of a large gain step looks like an echo, but is too short for one.
// Returns the energy that blanking them would remove.
double burst_blanker::add_outliers(const decomposition& frame, double quiet)
{
    double excess = 0;
    for (int chunk = 0; chunk < frame.chunks(); chunk++) {
        const residual_sums& sums = frame.sums[chunk];
        if (sums.residual > thresholds::outlier_ratio * quiet * sums.count) {
            d_loud_chunks.push_back(chunk);
            excess += sums.residual - quiet * sums.count;
        }
    }
    return double(d_loud_chunks.size()) <= thresholds::outlier_share * frame.chunks() ? excess : 0;
}

double burst_blanker::quiet_power(const decomposition& frame)
{
    return quiet_level(frame, plain_power);
}

void burst_blanker::fit(decomposition& frame, front_end_model& /*model*/)
{
    for (const int chunk : d_loud_chunks) {
        frame.blanked[chunk] = 1;
    }
}

} // namespace gr::afdm_isac::kernel
