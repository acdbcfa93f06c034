// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/imaging/keystone.h"
#include "dsp/simd.h"
#include "sensing/imaging/response.h"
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
      d_size(fast_length(layout.lags + spare_rows)),
      d_fft(d_size, simd::widest()),
      d_kernel(doppler_kernel()),
      d_view(layout.lags, layout.columns, asked.channels),
      d_scratch(team.size(),
                { samples(d_fft.work_size()), samples(layout.columns + d_kernel.size()) })
{
    for (int bin = 0; bin < d_size; bin++) {
        d_positions.push_back(d_fft.position_of(bin));
    }
    // Pages that are never reached are never mapped.
    d_spectra.reserve(size_t(d_size) * layout.columns);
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

keystone::evidence
keystone::compare(const image_view& image, cell_size cell, double floor, double level)
{
    const size_t cells = size_t(image.rows) * image.columns;
    d_spectra.resize(size_t(d_size) * image.columns);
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
    const size_t cells = size_t(d_grid.lags) * d_grid.columns;
    transform_columns(d_spectra, { from, cells }, false);
    d_team.for_each(d_size, [&](int bin, int member) { scale_doppler(bin, d_scratch[member]); });
    transform_columns({ to, cells }, d_spectra, true);
}

// As many columns at once as there are lanes. An image has 17 or more, so the last few can overlap
// those before. A forward transform that is read backwards is an inverse one.
void keystone::transform_columns(span<gr_complex> to, span<const gr_complex> from, bool is_inverse)
{
    const ptrdiff_t columns = d_grid.columns, lanes = d_fft.lanes(),
                    rows = ptrdiff_t(to.size()) / columns;
    const float scale = is_inverse ? 1 / float(d_size) : 1;
    const auto transform_from = [&](ptrdiff_t first, gr_complex* bins) {
        d_fft.forward_strided(bins, from.data() + first, columns, int(from.size() / columns), bins);
        const auto write =
            [=, out = to.data() + first, at = d_positions.data(), size = d_size](auto p) {
                for (ptrdiff_t row = 0; row < rows; row++) {
                    const ptrdiff_t bin = is_inverse && row > 0 ? size - row : row;
                    simd::prefetch<p.lanes>(out + row * columns + 2 * p.lanes);
                    p.store(out + row * columns, p.load_apart(bins + at[bin]) * scale);
                }
            };
        simd::run(write, d_fft.lanes());
    };
    d_team.for_each(int(columns / lanes), [&](int tile, int member) {
        transform_from(tile * lanes, d_scratch[member].bins.data());
    });
    transform_from(columns - lanes, d_scratch[0].bins.data());
}

void keystone::scale_doppler(int bin, scratch& work)
{
    const int margin = d_kernel.half_len();
    const double frequency = double(2 * bin < d_size ? bin : bin - d_size) / d_size;
    const double scale = 1 + frequency * d_search.samples_per_cycle();
    gr_complex* values = d_spectra.data() + ptrdiff_t(bin) * d_grid.columns;
    std::copy_n(values, d_grid.columns, work.row.begin() + margin);
    // Past the image's edge the last column stands in, which keeps the noise at its level.
    d_kernel.resample(
        values, d_grid.columns, work.row.data() + margin, d_grid.zero_column * (1 - scale), scale);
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
            if (here > height &&
                cells_crossed(d_grid.doppler_of(column), cell) > thresholds::refocused_cells / 2 &&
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
