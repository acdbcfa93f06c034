// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/detection/keystone.h"
#include "sensing/detection/doppler_spread.h"
#include "sensing/thresholds.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr int spare_rows = 32; // so that one edge of the image does not wrap into the other

//! The highest power from `closest` to `farthest` columns beside a cell, in `rows` to each side.
float highest_beside(
    const image_view& image, int row, int column, int rows, int closest, int farthest)
{
    float highest = 0;
    const int left = std::max(0, column - farthest),
              right = std::min(image.columns - 1, column + farthest);
    for (int r = std::max(0, row - rows); r <= std::min(image.rows - 1, row + rows); r++) {
        for (int c = left; c <= right; c++) {
            highest = std::max(highest, std::abs(c - column) < closest ? 0 : image.power_at(r, c));
        }
    }
    return highest;
}

} // namespace

keystone::keystone(const search& asked, const grid& layout, thread_team& team)
    : d_search(asked),
      d_grid(layout),
      d_team(team),
      d_fft(fast_length(layout.lags + spare_rows)),
      d_kernel(doppler_kernel()),
      d_view(layout.lags, layout.columns, asked.channels),
      d_scratch(team.size(),
                { samples(d_fft.size()),
                  samples(d_fft.size()),
                  samples(layout.columns + d_kernel.size()) })
{
    // Pages that are never reached are never mapped.
    d_spectra.reserve(size_t(d_fft.size()) * layout.columns);
    d_focused.reserve(size_t(asked.channels) * layout.lags * layout.columns);
}

double keystone::cells_crossed(double doppler, cell_size cell) const
{
    const double cycles = std::abs(doppler) / (d_grid.doppler_step * cell.columns);
    return cycles * d_search.samples_per_cycle() / cell.rows;
}

bool keystone::matters(cell_size cell) const
{
    // With a carrier under the sample rate, the band would reach down to zero frequency.
    return cells_crossed(d_search.max_doppler, cell) > thresholds::refocused_cells &&
           d_search.samples_per_cycle() <= 1;
}

bool keystone::is_fast(double doppler, cell_size cell) const
{
    return cells_crossed(doppler, cell) > thresholds::refocused_cells / 2;
}

keystone::evidence
keystone::compare(const image_view& image, cell_size cell, double floor, double level)
{
    const size_t cells = size_t(image.rows) * image.columns;
    d_spectra.resize(size_t(d_fft.size()) * image.columns);
    d_focused.resize(cells * image.channels);
    for (int channel = 0; channel < image.channels; channel++) {
        transform(d_focused.data() + channel * cells, image.row(0, channel));
    }
    d_view.look_like(image, d_focused.data());
    const double clear = thresholds::migration_evidence * floor / image.degrees();
    return { advantage(d_view, image, cell, level) > clear,
             advantage(image, d_view, cell, level) > clear };
}

void keystone::transform(gr_complex* to, const gr_complex* from)
{
    const ptrdiff_t columns = d_grid.columns;
    d_team.for_each(d_grid.columns, [&](int column, int member) {
        scratch& work = d_scratch[member];
        for (int row = 0; row < d_fft.size(); row++) {
            work.column[row] = row < d_grid.lags ? from[row * columns + column] : 0;
        }
        d_fft.forward(work.spectrum.data(), work.column.data());
        for (int bin = 0; bin < d_fft.size(); bin++) {
            d_spectra[bin * columns + column] = work.spectrum[bin];
        }
    });
    d_team.for_each(d_fft.size(),
                    [&](int bin, int member) { scale_doppler(bin, d_scratch[member]); });
    d_team.for_each(d_grid.columns, [&](int column, int member) {
        scratch& work = d_scratch[member];
        for (int bin = 0; bin < d_fft.size(); bin++) {
            work.spectrum[bin] = d_spectra[bin * columns + column];
        }
        d_fft.inverse(work.column.data(), work.spectrum.data());
        for (int row = 0; row < d_grid.lags; row++) {
            to[row * columns + column] = work.column[row] / float(d_fft.size());
        }
    });
}

void keystone::scale_doppler(int bin, scratch& work)
{
    const int size = d_fft.size(), margin = d_kernel.half_len();
    const double frequency = double(2 * bin < size ? bin : bin - size) / size;
    const double scale = 1 + frequency * d_search.samples_per_cycle();
    gr_complex* values = d_spectra.data() + ptrdiff_t(bin) * d_grid.columns;
    std::copy_n(values, d_grid.columns, work.row.begin() + margin);
    for (int column = 0; column < d_grid.columns; column++) {
        // Past the image's edge the last column stands in, which keeps the noise at its level.
        const double place = d_grid.zero_column + (column - d_grid.zero_column) * scale;
        values[column] =
            d_kernel.read(work.row.data(), margin + std::clamp(place, 0.0, d_grid.columns - 1.0));
    }
}

// By how much the highest fast main lobe of one image stands over the other image there.
double keystone::advantage(const image_view& of,
                           const image_view& over,
                           cell_size cell,
                           double level) const
{
    const int guard = nearest(thresholds::arm_guard_cells * cell.columns);
    const int arm = nearest(thresholds::arm_cells * cell.columns);
    auto height = float(level);
    double lead = 0;
    for (int row = -d_grid.first_lag; row <= d_search.max_lag - d_grid.first_lag; row++) {
        of.for_each_above(row, d_grid.margin, of.columns - d_grid.margin, height, [&](int column) {
            const float here = of.power_at(row, column);
            if (here > height && is_fast(d_grid.doppler_of(column), cell) &&
                here >
                    thresholds::main_lobe_ratio * highest_beside(of, row, column, 0, guard, arm)) {
                height = here;
                // A smeared echo is highest at its ends, half of its path from its middle.
                const double cells = 1 + cells_crossed(d_grid.doppler_of(column), cell) / 2;
                lead = here - highest_beside(over,
                                             row,
                                             column,
                                             nearest(cells * cell.rows),
                                             0,
                                             nearest(cells * cell.columns));
            }
        });
    }
    return lead;
}

} // namespace gr::afdm_isac::kernel
