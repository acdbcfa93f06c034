// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/imaging/noise_statistics.h"
#include "dsp/peak.h"
#include "sensing/thresholds.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

quantile noise_quantile(double surprise, int degrees)
{
    // The sum passes x with the probability exp(-x)·Σ x^i/i!. Its logarithm is concave, so Newton's
    // method converges from above.
    double sum = degrees == 1 ? surprise : surprise + 2 * degrees, hazard = 1;
    for (int round = 0; round < 8 && degrees > 1; round++) {
        double term = 1, series = 1;
        for (int i = 1; i < degrees; i++) {
            series += term *= sum / i;
        }
        hazard = term / series;
        sum -= (sum - std::log(series) - surprise) / hazard;
    }
    return { sum / degrees, 1 / (hazard * degrees) };
}

double noise_mean(std::vector<float>& powers, int degrees)
{
    return ranked(powers, int(powers.size() / 2)) / noise_quantile(std::log(2), degrees).power;
}

double threshold_factor(double pfa, double training_cells, int degrees)
{
    double sum = -std::log(pfa) + 2 * (degrees - 1);
    double before = 0;
    for (int round = 0; round < 30 && std::abs(sum - before) > 1e-9 * sum; round++) {
        before = sum;
        const double scaled = sum / (1 + sum / training_cells);
        const auto moment = [&](int order) { return scaled * (1 + order / training_cells); };
        double peaks =
            thresholds::effective_band * pi / 6 * (2 * moment(degrees - 1) - 2 * degrees + 1);
        for (int i = 1; i < degrees; i++) {
            peaks *= moment(i - 1) / i;
        }
        sum = training_cells *
              std::expm1((std::log(std::max(peaks, 1.0)) - std::log(pfa)) / training_cells);
    }
    return sum / degrees;
}

} // namespace gr::afdm_isac::kernel
