// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/detection/extraction.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

//! How far a sinc has fallen, `cells` from its peak.
double falloff(double cells) { return std::max(1.0, pi * cells); }

//! Where a parabola through three powers' amplitudes peaks, from the middle one.
double vertex(float before, float here, float after)
{
    const double a = std::sqrt(before), b = std::sqrt(here), c = std::sqrt(after);
    return 2 * b > a + c ? (c - a) / (2 * (2 * b - a - c)) : 0;
}

} // namespace

extraction::extraction(likelihood_surface& image,
                       point_spread& psf,
                       cfar& detector,
                       thread_team& team)
    : d_surface(image),
      d_cfar(detector),
      d_team(team),
      d_grid(image.layout()),
      d_ringing_fit(image, psf),
      d_shares(team.size())
{
    // Pages that are never reached are never mapped.
    d_paths.reserve(max_paths);
    d_cancelled.reserve(max_paths);
    d_ringing.reserve(max_paths * echo_orders * image.image().channels);
    d_candidates.reserve(size_t(image.max_lag() + 1) * d_grid.columns);
    for (share& part : d_shares) {
        part.cells.reserve(size_t(image.max_lag() / team.size() + 1) * d_grid.columns);
    }
}

void extraction::reset()
{
    d_paths.clear();
    d_ringing.clear();
    d_ringing_power = 0;
}

void extraction::run(const context& frame)
{
    d_frame = frame;
    std::swap(d_cancelled, d_paths);
    d_cancelled_ringing = d_ringing_power;
    reset();
    d_deferred = false;

    search();
    relax();
    if (take_out_ringing()) {
        search();
    }
}

bool extraction::unsettled() const
{
    // Beside the leakage, the trackers change an echo's shape until it is cancelled before them.
    const auto is_misshapen = [&](const path& p) {
        return d_surface.is_beside_leakage(p.delay) &&
               square(d_frame.scatter) * uncancelled_height(p) > level();
    };
    // Ringing and a neighbour under it share their power anew in each pass, so both changes count.
    const double ringing_change =
        square(std::sqrt(d_ringing_power) - std::sqrt(d_cancelled_ringing));
    return d_deferred || is_strong(total_uncancelled_power() + ringing_change) ||
           std::any_of(d_paths.begin(), d_paths.end(), is_misshapen);
}

// The power of so many cells where an echo at the threshold shows with this share. All but one of
// the mixed channels hold only noise there.
double extraction::screen(double share, int cells) const
{
    const double others = d_surface.floor * (1 - 1.0 / d_surface.image().degrees());
    return cells * others + share * (level() - others);
}

void extraction::gather_candidates()
{
    const int left = d_grid.margin, right = d_grid.columns - d_grid.margin;
    const auto least = float(screen(thresholds::candidate_level));
    d_team.for_each(d_surface.max_lag() + 1, [&](int lag, int member) {
        const int row = lag - d_grid.first_lag;
        d_surface.image().for_each_above(row, left, right, least, [&](int column) {
            d_shares[member].cells.push_back(
                { row, column, d_surface.image().power_at(row, column), false });
        });
    });
    d_candidates.clear();
    for (share& part : d_shares) {
        d_candidates.insert(d_candidates.end(), part.cells.begin(), part.cells.end());
        part.cells.clear();
    }
}

// A cell can become a peak without changing, when a higher neighbour is taken out.
void extraction::renew_candidates()
{
    for (candidate& cell : d_candidates) {
        cell.height = d_surface.image().power_at(cell.row, cell.column);
        cell.is_ruled_out = false;
    }
    const double least = screen(thresholds::candidate_level);
    const auto has_sunk = [=](const candidate& cell) { return cell.height <= least; };
    d_candidates.erase(std::remove_if(d_candidates.begin(), d_candidates.end(), has_sunk),
                       d_candidates.end());
}

// Whether a cell is a peak that may pass the threshold once refined.
bool extraction::is_promising(int row, int column) const
{
    const image_view& image = d_surface.image();
    const float here = image.power_at(row, column);
    const float above = image.power_at(row - 1, column), below = image.power_at(row + 1, column);
    if (here + std::max(above, below) < screen(thresholds::pair_level, 2)) {
        return false;
    }
    for (int i = 0; i < 9; i++) {
        if (i != 4 && image.power_at(row + i / 3 - 1, column + i % 3 - 1) > here) {
            return false;
        }
    }
    const double across =
        vertex(image.power_at(row, column - 1), here, image.power_at(row, column + 1));
    const double rough = d_surface.height(row + d_grid.first_lag + vertex(above, here, below),
                                          d_grid.doppler_of(column) + across * d_grid.doppler_step);
    return rough >= screen(thresholds::rough_level);
}

// Removes and returns the highest candidate that is promising in the image as it now is.
std::optional<extraction::candidate> extraction::take_highest_peak()
{
    candidate* highest = nullptr;
    float height = 0;
    for (candidate& cell : d_candidates) {
        if (cell.height > height && !cell.is_ruled_out) {
            cell.is_ruled_out = !is_promising(cell.row, cell.column);
            if (!cell.is_ruled_out) {
                highest = &cell;
                height = cell.height;
            }
        }
    }
    if (highest == nullptr) {
        return {};
    }
    const candidate peak = std::exchange(*highest, d_candidates.back());
    d_candidates.pop_back();
    return peak;
}

void extraction::search()
{
    gather_candidates();
    while (d_paths.size() < max_paths) {
        const auto peak = take_highest_peak();
        if (!peak) {
            return;
        }
        const auto found = test_peak(peak->row, peak->column);
        if (!found) {
            continue;
        }
        const bool is_crowded = std::any_of(d_paths.begin(), d_paths.end(), [&](const path& other) {
            const offset apart = between(*found, other);
            return !other.ringing_fitted &&
                   std::max(apart.delay, apart.doppler) < thresholds::crowded_cells;
        });
        d_paths.push_back(*found);
        if (is_crowded) {
            relax(); // or the error of the two fits would pass for a third target
        }
        renew_candidates();
    }
}

// Returns the echo at a peak, and takes it out of the image, if there is one.
std::optional<path> extraction::test_peak(int row, int column)
{
    const image_view& image = d_surface.image();
    const float here = image.power_at(row, column);
    const path p = d_surface.refine(
        row + d_grid.first_lag, d_grid.doppler_of(column), d_surface.is_nulled(row));
    const double margin = std::sqrt(p.power) - sidelobe_guard(p);
    if (margin < std::sqrt(level()) || d_surface.is_band_edge(p) ||
        d_surface.is_wall_sideband(p, d_frame.gain_change)) {
        return {};
    }
    // A higher cell on the arms lies outside the search, or was refused: this is its sidelobe.
    if (cfar::highest(image, row, column, d_surface.cell()) > thresholds::higher_ratio * here) {
        return {};
    }
    d_surface.add(p, -1); // its own sidelobes must not count as noise
    if (passes_cfar(square(margin), row, column, thresholds::censored_peaks)) {
        if (!must_wait(p)) {
            return p;
        }
        d_deferred = true;
    }
    d_surface.add(p, 1);
    return {};
}

// In a narrow image a row has so few training cells that another target's main lobe passes for a
// ridge. So the highest other peaks in the row are taken out for a second look.
bool extraction::passes_cfar(double height, int row, int column, int censored)
{
    const image_view& image = d_surface.image();
    if (height >= d_cfar.threshold(image, row, column, d_surface.cell(), d_surface.floor)) {
        return true;
    }
    if (censored == 0 ||
        image.columns > thresholds::narrow_image_cells * d_surface.cell().columns) {
        return false;
    }
    int highest = d_grid.margin;
    for (int c = highest; c < d_grid.columns - d_grid.margin; c++) {
        highest = image.power_at(row, c) > image.power_at(row, highest) ? c : highest;
    }
    const path other = d_surface.refine(
        row + d_grid.first_lag, d_grid.doppler_of(highest), d_surface.is_nulled(row));
    d_surface.add(other, -1);
    const bool passes = passes_cfar(height, row, column, censored - 1);
    d_surface.add(other, 1);
    return passes;
}

// The amplitude that stronger echoes may have left here, not being ideal points.
double extraction::sidelobe_guard(const path& p) const
{
    // What was found once ringing was fitted must not be taken for ringing in the next pass.
    const bool is_known = is_cancelled(p);
    double guard = 0;
    for (const path& other : d_paths) {
        const offset apart = between(p, other);
        const bool is_fitted = other.ringing_fitted ||
                               (is_known && is_strong(other.visible_power) && is_cancelled(other));
        guard += std::sqrt(other.power) * residue_of(other, apart, is_fitted);
        // Close to the leakage an echo's gain is ill known, and so is its copy on every wall.
        if (apart.delay > thresholds::core_cells && d_surface.is_beside_leakage(other.delay)) {
            guard += thresholds::copy_residue * d_surface.projected_copy(other, p.delay) /
                     falloff(apart.doppler);
        }
    }
    return guard;
}

// The share of one echo's amplitude that may be left at this distance from it.
double extraction::residue_of(const path& other, offset apart, bool is_fitted) const
{
    const double crossed = d_frame.migration * std::abs(other.doppler) * d_surface.duration();
    double smear = crossed < thresholds::tolerated_cells ? 0 : crossed;
    if (d_frame.is_sharp) {
        // Refocusing smears an echo's sidelobes as it would an echo at their Doppler shift.
        smear = std::min(smear, thresholds::refocused_cells);
        apart.delay -= d_frame.migration * apart.doppler / 2;
    }
    const double ceiling =
        std::min(thresholds::greatest_residue,
                 thresholds::near_residue + thresholds::residue_per_cell_crossed * smear);
    const double envelope = std::max(thresholds::far_residue, ceiling) /
                            falloff(apart.delay - smear / 2) / falloff(apart.doppler - smear / 2);
    const double fitted = thresholds::fitted_residue +
                          thresholds::fitted_residue_per_cube * smear * smear * smear +
                          thresholds::fitted_residue_per_bend * other.bend;
    return std::min(ceiling, envelope) * (is_fitted ? std::min(1.0, fitted) : 1);
}

// Whether a peak may be the copy of an echo that is still in the samples, and will go with it.
bool extraction::must_wait(const path& p) const
{
    if (d_frame.ambiguity == 0 && d_frame.scatter == 0) {
        return false;
    }
    double strongest = 0, total = 0;
    for (const path& other : d_paths) {
        const double height = uncancelled_height(other);
        strongest = std::max(strongest, height);
        total += height;
    }
    const double ambiguity = thresholds::ambiguity_margin * d_frame.ambiguity;
    return p.power < square(ambiguity) * total || p.power < square(d_frame.scatter) * strongest;
}

// Fits again, with the others taken out, each echo that lay on another's sidelobes.
void extraction::relax()
{
    bool moved = true;
    for (int sweep = 0; sweep < thresholds::max_sweeps && moved; sweep++) {
        moved = false;
        for (size_t index = 0; index < d_paths.size(); index++) {
            path& p = d_paths[index];
            double pull = 0;
            for (size_t other = sweep == 0 ? index : 0; other < d_paths.size(); other++) {
                const offset apart = between(p, d_paths[other]);
                const double amplitude = other == index ? 0 : std::sqrt(d_paths[other].power);
                pull += amplitude / (falloff(apart.delay) * falloff(apart.doppler));
            }
            if (p.ringing_fitted || square(pull) < thresholds::negligible_level * d_surface.floor) {
                continue;
            }
            d_surface.add(p, 1);
            const path before = std::exchange(p, d_surface.refine(p.delay, p.doppler, p.nulled));
            d_surface.add(p, -1);
            moved = moved || change(p, before) > thresholds::negligible_level * d_surface.floor;
        }
    }
}

// Subtracts the ringing of strong echoes that are already cancelled. Says if there were any.
bool extraction::take_out_ringing()
{
    bool any = false;
    for (path& p : d_paths) {
        if (is_strong(p.visible_power) && is_cancelled(p)) {
            any = p.ringing_fitted = true;
            const size_t known = d_ringing.size();
            d_ringing_fit.find(d_ringing, p);
            for (size_t i = known; i < d_ringing.size(); i++) {
                const double taken = d_surface.add(d_ringing[i], -1) / d_surface.image().channels;
                d_ringing_power += taken;
                p.bend += d_ringing[i].shape.order == 2 ? taken / p.visible_power : 0;
            }
        }
    }
    return any;
}

extraction::offset extraction::between(const path& a, const path& b) const
{
    return { std::abs(a.delay - b.delay) / d_surface.psf().cell(),
             std::abs(a.doppler - b.doppler) * d_surface.duration() };
}

// Whether the data sidelobes of echoes with this much |gain|² make most of the floor.
bool extraction::is_strong(double power) const
{
    return d_surface.sidelobes_of(power) > thresholds::strong_share * d_surface.floor;
}

// The power, as |gain|², of the difference between two fits of one echo.
double extraction::change(const path& now, const path& before) const
{
    const offset apart = between(now, before);
    const double shift = square(apart.delay) + square(apart.doppler);
    const int channels = d_surface.image().channels;
    double sum = now.visible_power * square(pi) / 3 * shift;
    for (int k = 0; k < channels; k++) {
        sum += power(now.visible_gains[k] - before.visible_gains[k]) / channels;
    }
    return sum;
}

double extraction::uncancelled_power(const path& p) const
{
    double least = p.visible_power;
    for (const path& old : d_cancelled) {
        least = std::min(least, change(p, old));
    }
    return least;
}

bool extraction::is_cancelled(const path& p) const
{
    return uncancelled_power(p) < thresholds::cancelled_share * p.visible_power;
}

// The same as the mixed channels show it.
double extraction::uncancelled_height(const path& p) const
{
    return uncancelled_power(p) * p.power / (square(d_surface.psf().peak()) * p.visible_power);
}

double extraction::vanished_power() const
{
    double sum = 0;
    for (const path& old : d_cancelled) {
        const auto succeeds = [&](const path& p) {
            const offset apart = between(p, old);
            return std::max(apart.delay, apart.doppler) < thresholds::core_cells &&
                   p.visible_power > thresholds::cancelled_share * old.visible_power;
        };
        sum += std::any_of(d_paths.begin(), d_paths.end(), succeeds) ? 0 : old.visible_power;
    }
    return sum;
}

double extraction::total_uncancelled_power() const
{
    double sum = 0;
    for (const path& p : d_paths) {
        sum += uncancelled_power(p);
    }
    return sum;
}

} // namespace gr::afdm_isac::kernel
