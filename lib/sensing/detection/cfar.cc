// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/detection/cfar.h"
#include "dsp/peak.h"
#include "sensing/imaging/noise_statistics.h"
#include "sensing/thresholds.h"
#include <algorithm>
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

//! Visits the indices from `closest` to `farthest` cells on both sides of `centre`.
void for_cells(int centre, double spacing, int closest, int farthest, int size, callback<int> visit)
{
    for (int cells = closest; cells <= farthest; cells++) {
        for (const int side : { -1, 1 }) {
            const int index = centre + side * nearest(cells * spacing);
            if (index >= 0 && index < size) {
                visit(index);
            }
        }
    }
}

} // namespace

cfar::cfar(double pfa, cfar_kind kind) : d_pfa(pfa), d_kind(kind)
{
    for (int degrees = 1; degrees <= max_channels; degrees++) {
        d_factors[degrees - 1] = threshold_factor(pfa, 1e9, degrees);
    }
    d_powers.reserve(2 * thresholds::floor_cells);
}

cfar::estimate cfar::estimate_gathered(int degrees)
{
    const auto count = int(d_powers.size());
    if (d_kind == cfar_kind::cell_averaging) {
        return { std::accumulate(d_powers.begin(), d_powers.end(), 0.0) / count,
                 double(count) * degrees };
    }
    // The surprise of an order statistic is a sum of independent exponential gaps.
    const int rank = int(thresholds::ordered_rank * count);
    double mean = 0, variance = 0;
    for (int i = 0; i <= rank; i++) {
        mean += 1.0 / (count - i);
        variance += square(1.0 / (count - i));
    }
    const quantile expected = noise_quantile(mean, degrees);
    return { ranked(d_powers, rank) / expected.power,
             square(expected.power / expected.slope) / variance };
}

// What raises the noise in one place comes from one direction, and so does not average out over the
// channels: it all falls into one of the mixed ones.
double cfar::over_excess(const estimate& raised, double base, int degrees) const
{
    const double others = base * (degrees - 1) / degrees;
    return others + (raised.noise - others) * threshold_factor(d_pfa, raised.cells / degrees);
}

double cfar::threshold(const image_view& image, int row, int column, cell_size cell, double floor)
{
    const auto take = [&](int r, int c) { d_powers.push_back(image.power_at(r, c)); };
    const int degrees = image.degrees();
    d_powers.clear();
    for_cells(row,
              cell.rows,
              thresholds::area_guard_cells,
              thresholds::area_delay_cells,
              image.rows,
              [&](int r) {
                  for_cells(column,
                            cell.columns,
                            thresholds::area_guard_cells,
                            thresholds::area_doppler_cells,
                            image.columns,
                            [&](int c) { take(r, c); });
              });
    if (image.only_column() || d_powers.size() < thresholds::fewest_training_cells) {
        image.gather_evenly(d_powers);
    }
    const estimate area = estimate_gathered(degrees);
    double result = area.noise * threshold_factor(d_pfa, area.cells, degrees);
    if (area.noise > floor) {
        result = std::max(result, over_excess(area, floor, degrees));
    }

    const double ridge = area.noise * (1 + (thresholds::ridge_ratio - 1) / std::sqrt(degrees));
    // A ridge goes on to both sides. The end of a long object has one quiet arm.
    const auto judge_arm = [&](int centre, double spacing, int size, const auto& power_at) {
        const auto gather = [&](int side) {
            d_powers.clear();
            for_cells(centre,
                      spacing,
                      thresholds::arm_guard_cells,
                      thresholds::arm_cells,
                      size,
                      [&](int i) {
                          if (side * (i - centre) >= 0) {
                              d_powers.push_back(power_at(i));
                          }
                      });
            return d_powers.size() >= thresholds::fewest_training_cells;
        };
        double quieter = HUGE_VAL;
        for (const int side : { -1, 1 }) {
            quieter = gather(side) ? std::min(quieter, estimate_gathered(degrees).noise) : quieter;
        }
        if (quieter < HUGE_VAL && gather(0)) {
            estimate both = estimate_gathered(degrees);
            both.noise = std::min(both.noise, thresholds::ridge_ratio * quieter);
            result = both.noise > ridge ? std::max(result, over_excess(both, area.noise, degrees))
                                        : result;
        }
    };
    if (!image.only_column()) {
        judge_arm(
            column, cell.columns, image.columns, [&](int c) { return image.power_at(row, c); });
    }
    judge_arm(row, cell.rows, image.rows, [&](int r) { return image.power_at(r, column); });
    return result;
}

} // namespace gr::afdm_isac::kernel
