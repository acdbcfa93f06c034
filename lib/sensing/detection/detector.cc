// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/detection/detector.h"
#include <limits>

namespace gr::afdm_isac::kernel {

namespace {

// A replica may be so inexact as to add this share to the floor that it leaves. That floor is the
// present one less the echoes' sidelobes, but a difference is only exact to a share of the whole.
constexpr double replica_error_share = 0.01, sidelobe_margin = 1.3, least_floor_share = 1e-3;

} // namespace

detector::detector(const search& asked, reference_signal& reference, thread_team& team)
    : d_search(asked),
      d_reference(reference),
      d_cfar(asked.pfa, asked.cfar),
      d_surface(asked, reference.psf, team),
      d_keystone(asked, asked.layout, team),
      d_extraction(d_surface, reference.psf, d_cfar, team)
{
    // Pages that are never reached are never mapped.
    d_peaks.reserve(extraction::max_paths);
    d_echoes.reserve(extraction::max_paths * (2 + echo_orders) * asked.channels);
    d_drift.reserve(extraction::max_paths);
}

void detector::load(double rx_power)
{
    d_least_floor =
        thresholds::dynamic_range * rx_power * d_reference.psf.cell() / d_reference.echo_energy();
    d_floor_before = std::numeric_limits<double>::infinity();
    d_pass_start = 0;
    d_passes = 0;
    d_must_whiten = d_is_refocused = d_is_sharp = false;
    d_drift.clear();
    d_extraction.reset();
    d_surface.follow_reference(d_reference.measures_doppler());
}

const detections& detector::detect(const image_stack& images, const residual& imaged, int stride)
{
    const grid& layout = d_search.layout;
    const size_t rows = size_t(d_search.channels) * layout.lags;
    require(images.values.all().size() == rows * layout.columns &&
                imaged.nulled_rows.all().size() == rows &&
                imaged.fluctuating_taps.all().size() == rows &&
                imaged.nulled_rows.channels() == d_search.channels &&
                imaged.fluctuating_taps.channels() == d_search.channels,
            "the detector takes images of the size that the imager gives");
    d_surface.set_images(images.values.all().data(), imaged, d_least_floor);
    measure_noise();
    refocus(imaged);
    restore_cancelled();
    d_extraction.run({ d_search.samples_per_cycle() / d_reference.psf.cell(),
                       d_is_sharp,
                       d_reference.ambiguity(),
                       imaged.scatter,
                       imaged.gain_change });
    for (path& p : d_extraction.paths()) {
        p.doppler -= imaged.drift; // a hundredth of it would otherwise stay in the estimate
    }
    describe_paths();
    list_echoes();
    const double floor = d_surface.measure_floor() / stride;
    const double hidden =
        sidelobe_margin * d_surface.sidelobes_of(d_extraction.total_uncancelled_power());
    d_found = { d_peaks,
                channel_view<const echo>(d_echoes, d_search.channels),
                floor,
                is_last_pass(imaged),
                replica_error_share * std::max(floor - hidden, least_floor_share * floor),
                d_surface.image().whitening(),
                d_surface.image().degrees() };
    return d_found;
}

// While strong echoes' sidelobes make the floor, whitening would suppress those echoes too, and
// magnify the little by which each differs between the channels. Such a pass is never the last.
void detector::measure_noise()
{
    d_is_whitened = d_search.channels == 1 || !d_surface.holds_strong_echoes() || d_must_whiten;
    d_surface.measure_noise(d_is_whitened);
}

void detector::refocus(const residual& imaged)
{
    const cell_size cell = d_surface.cell();
    if (!d_reference.measures_doppler() || !d_keystone.matters(cell)) {
        return;
    }
    const image_view& image = d_surface.image();
    const double level = d_cfar.factor(image.degrees()) * d_surface.floor;
    // Once a fast echo is cancelled, the image no longer shows how it moves.
    const std::vector<path>& known = d_extraction.paths();
    const auto is_fast = [&](const path& p) { return d_keystone.is_fast(p.doppler, cell); };
    if (std::none_of(known.begin(), known.end(), is_fast)) {
        const keystone::evidence seen = d_keystone.compare(image, cell, d_surface.floor, level);
        d_is_refocused = seen.of_migration || !seen.of_mere_shift;
        d_is_sharp = !seen.of_mere_shift;
    } else if (d_is_refocused) {
        d_keystone.refocus_copy(image);
    }
    if (d_is_refocused) {
        d_keystone.apply(image);
        // A little of each echo now looks like the clutter again, which the likelihood would
        // magnify.
        d_surface.project_clutter(imaged);
    }
}

// Cancelled echoes return as ideal peaks, without their data sidelobes.
void detector::restore_cancelled()
{
    for (path& p : d_extraction.paths()) {
        p.nulled = d_surface.is_nulled(d_surface.row_of(p.delay));
        path restored = p;
        for (int k = 0; k < d_search.channels; k++) {
            // The drift of the phase reference itself would not survive the projection, and so
            // would be back in the samples in the next pass.
            const bool is_drift = p.nulled && is_static(p) &&
                                  d_surface.overlap(p.delay, k) > thresholds::reference_overlap;
            if (is_drift && d_drift.size() < extraction::max_paths) {
                d_drift.push_back({ d_surface.echo_of(p, std::exchange(restored.gains[k], 0)), k });
            }
        }
        d_surface.add(restored, 1);
    }
    for (const channel_echo& e : d_extraction.ringing()) {
        d_surface.add(e, 1);
    }
}

bool detector::is_last_pass(const residual& imaged)
{
    const double before = std::exchange(d_floor_before, d_surface.floor);
    const bool is_falling = d_surface.floor < thresholds::falling_floor * before;
    const int most = d_reference.ambiguity() + imaged.scatter > 0 ? thresholds::max_passes_ambiguous
                                                                  : thresholds::max_passes;
    const bool shows_more = d_extraction.unsettled() ||
                            (d_extraction.rings_strongly() && is_falling) ||
                            imaged.echo_error > 2 * replica_error_share * d_surface.floor;
    const double now = d_search.deadline.elapsed(), took = now - std::exchange(d_pass_start, now);
    d_passes++;
    const bool is_done = d_passes >= most || !shows_more;
    d_must_whiten = d_must_whiten || (is_done && !imaged.is_survey);
    return !imaged.is_survey && ((is_done && d_is_whitened) || d_search.deadline.cuts_short(took));
}

bool detector::has_cancelled_aliases() const
{
    return d_surface.sidelobes_of(d_extraction.vanished_power()) >
           thresholds::least_share * d_surface.floor;
}

bool detector::is_static(const path& p) const
{
    return std::abs(p.doppler) * d_surface.duration() < thresholds::slowest_cells;
}

double detector::walk_of(double doppler) const
{
    const bool is_moving = std::abs(doppler) * d_surface.duration() >= thresholds::slowest_cells;
    return d_is_refocused && is_moving ? -doppler * d_search.samples_per_cycle() : 0;
}

void detector::describe_paths()
{
    const size_t channels = d_search.channels;
    d_peaks.clear();
    for (const path& p : d_extraction.paths()) {
        d_peaks.push_back({ p.delay,
                            p.doppler,
                            walk_of(p.doppler),
                            p.power,
                            p.delay_curvature,
                            p.doppler_curvature,
                            { p.gains.data(), channels },
                            { p.visible.data(), channels },
                            is_static(p),
                            is_static(p) && p.nulled });
    }
}

// Every channel's list is as long as the longest, and ends in echoes without taps.
void detector::list_echoes()
{
    const std::array<const std::vector<channel_echo>*, 2> lists{ &d_drift,
                                                                 &d_extraction.ringing() };
    std::array<size_t, max_channels> counts{};
    for (const auto* list : lists) {
        for (const channel_echo& e : *list) {
            counts[e.channel]++;
        }
    }
    const std::vector<path>& paths = d_extraction.paths();
    const size_t length = paths.size() + *std::max_element(counts.begin(), counts.end());
    d_echoes.assign(length * d_search.channels, {});
    for (int k = 0; k < d_search.channels; k++) {
        counts[k] = k * length;
        for (const path& p : paths) {
            d_echoes[counts[k]++] = d_surface.echo_of(p, p.gains[k]);
        }
    }
    for (const auto* list : lists) {
        for (const channel_echo& e : *list) {
            d_echoes[counts[e.channel]++] = e.shape;
        }
    }
    for (echo& e : d_echoes) {
        e.walk = walk_of(e.doppler);
    }
}

void detector::restore_peaks()
{
    for (const path& p : d_extraction.paths()) {
        d_surface.add(p, 1, true);
    }
}

} // namespace gr::afdm_isac::kernel
