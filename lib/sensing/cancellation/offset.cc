// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/offset.h"
#include "dsp/phasors.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

namespace {

VECTORISED
void turn_block(gr_complex* to, const gr_complex* from, const gr_complex* by, gr_complex all, int n)
{
#pragma omp simd
    for (int t = 0; t < n; t++) {
        to[t] = from[t] * (by[t] * all);
    }
}

} // namespace

offset_finder::offset_finder(const search& asked,
                             reference_signal& reference,
                             const decomposition& frame,
                             thread_team& team)
    : d_search(asked),
      d_reference(reference),
      d_team(team),
      d_doppler(reference, frame),
      d_before(reference.psf, asked.max_lag),
      d_after(reference.psf, asked.max_lag),
      d_turned(asked.layout.lags),
      d_rotation(asked.layout.block_len),
      d_direct_taps(asked.layout.lags)
{
}

std::optional<double> offset_finder::remove(channel_view<gr_complex> windows,
                                            clutter_canceller& clutter,
                                            const clutter_canceller::pass& first)
{
    std::optional<moving_path> path = find_again(first);
    if (path) {
        turn_back(windows, path->line.frequency);
    }
    clutter.remove_static(first);
    if (path) {
        if (has_same_wall(clutter.channel())) {
            remember(*path, clutter.channel());
            return path->line.frequency;
        }
        turn_back(windows, -path->line.frequency);
        clutter.restart();
    }
    d_known.reset();
    path = clutter.may_have_offset() ? find(first) : std::nullopt;
    if (!path || is_negligible(*path)) {
        return path ? std::optional(0.0) : std::nullopt;
    }
    const double offset = path->line.frequency;
    turn_back(first.out, first.window, offset);
    if (!is_leakage(offset, clutter.paths(), first.out)) {
        clutter.restart();
        return {};
    }
    turn_back(windows, offset);
    clutter.restart();
    remember(*path, clutter.channel());
    return offset;
}

std::optional<offset_finder::moving_path> offset_finder::find(const clutter_canceller::pass& first)
{
    const double cell = d_reference.psf.cell();
    const int last = std::min(nearest(thresholds::leakage_cells * cell), d_search.max_lag);
    std::optional<moving_path> best;
    double least = thresholds::least_leakage_share * first.mean_power;
    for (int lag = 0; lag <= last; lag += std::max(1, int(cell))) {
        const periodogram::line line = d_doppler.find(first.window, lag, 0, least);
        if (line.power > least) {
            best = { lag, line };
            least = line.power;
        }
    }
    return best;
}

// The last frame's leakage, if it is there with the same strength and nearly the same offset.
std::optional<offset_finder::moving_path>
offset_finder::find_again(const clutter_canceller::pass& first)
{
    if (!d_known || !d_reference.measures_doppler()) {
        return {};
    }
    const moving_path& old = d_known->path;
    const bool is_dominant = old.line.power > thresholds::dominant_share * first.mean_power;
    const moving_path now{
        old.lag, d_doppler.find_near(first.window, old.lag, old.line.frequency, is_dominant)
    };
    const double change = std::abs(now.line.frequency - old.line.frequency);
    const bool is_same = is_alike(now.line.power, old.line.power) &&
                         change * d_reference.psf.filled().length < thresholds::slowest_cells;
    return is_same && !is_negligible(now) ? std::optional(now) : std::nullopt;
}

bool offset_finder::is_negligible(const moving_path& path) const
{
    return std::abs(path.line.frequency) * d_reference.psf.filled().length <
           thresholds::least_offset_cells;
}

bool offset_finder::has_same_wall(const static_channel& turned)
{
    d_after.find(turned);
    return d_known && (d_known->wall_power == 0 ||
                       is_alike(d_after.clear_power_at(d_known->wall_lag), d_known->wall_power));
}

void offset_finder::remember(const moving_path& path, const static_channel& turned)
{
    d_after.find(turned);
    const int wall = d_after.strongest_other_lag();
    d_known = { path, wall, d_after.clear_power_at(wall) };
}

// The phase at the burst's centre stays as it is.
void offset_finder::turn_back(gr_complex* to, const gr_complex* from, double frequency)
{
    const grid& layout = d_search.layout;
    fill_phasors(d_rotation, -frequency);
    const double centre = (layout.width - 1) / 2.0 + d_reference.psf.filled().offset;
    d_team.for_each(layout.blocks, [&](int block, int) {
        const int first = block * layout.block_len, count = d_reference.sent.block_size(block);
        const auto turn = gr_complex(phasor(-frequency * (first - centre)));
        turn_block(to + first, from + first, d_rotation.data(), turn, count);
    });
}

void offset_finder::turn_back(channel_view<gr_complex> windows, double frequency)
{
    for (int channel = 0; channel < windows.channels(); channel++) {
        turn_back(windows[channel].data(), windows[channel].data(), frequency);
    }
}

bool offset_finder::is_leakage(double offset, static_canceller& paths, gr_complex* turned)
{
    const double cell = d_reference.psf.cell(), length = d_reference.psf.filled().length;
    paths.fit(d_turned, turned);
    d_after.find(d_turned);
    if (d_after.delay() > thresholds::leakage_cells * cell) {
        return false;
    }
    d_before.find(paths.channel, d_after.delay());

    // The direct path's sidelobes would bear witness for it.
    const echo direct = d_after.ideal();
    std::fill(d_direct_taps.begin(), d_direct_taps.end(), 0);
    add_scaled(d_direct_taps.data() + direct.first, direct.taps.data(), -1, direct.count);
    paths.add_paths(turned, d_direct_taps);

    // The best wall of either frame bears witness, by the Doppler shift that it really has.
    const double rest = energy(turned, d_search.layout.width), floor = rest * cell / square(length);
    bool has_witness = false;
    for (const int lag : { d_before.strongest_other_lag(), d_after.strongest_other_lag() }) {
        const periodogram::line wall = d_doppler.find(turned, lag, 0);
        const double from_path = std::abs(wall.frequency),
                     from_rest = std::abs(wall.frequency + offset);
        if (wall.power > thresholds::first_path_over_floor * floor &&
            std::min(from_path, from_rest) * length < thresholds::slowest_cells) {
            if (from_rest < from_path) {
                return false;
            }
            has_witness = true;
        }
    }
    const double antennas =
        2 * thresholds::leakage_range / speed_of_light * d_search.wf.sample_rate();
    const double over_rest = d_after.gain_power() * d_reference.echo_energy() / rest;
    return has_witness ||
           (d_after.delay() <= antennas && over_rest > thresholds::lone_leakage_ratio);
}

} // namespace gr::afdm_isac::kernel
