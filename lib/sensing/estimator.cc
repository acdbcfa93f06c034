// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/estimator.h"
#include "dsp/vector_ops.h"
#include "sensing/quality.h"

namespace gr::afdm_isac::kernel {

staged_estimator::staged_estimator(const waveform& wf, const sensing_options& options)
    : d_search(wf, options),
      d_plain_grid(wf.frame_len(), 0, d_search.max_lag, d_search.max_doppler),
      d_team(d_search.threads),
      d_reference(d_search, d_team),
      d_canceller(d_search, d_reference, d_team),
      d_imager(d_search, d_reference, d_team),
      d_steady(d_search, d_reference, d_canceller, d_imager, d_team),
      d_detector(d_search, d_reference, d_team),
      d_locator(d_search, d_reference, extraction::max_paths),
      d_phase(d_search, d_reference.psf),
      d_picture(d_search, d_search.layout, d_team),
      d_plain_picture(d_search, d_plain_grid, d_team)
{
    d_cancelled.reserve(extraction::max_paths * d_search.channels); // mapped only when reached
}

const std::vector<target>&
staged_estimator::detect(span<const gr_complex> tx, rx_frames rx, image_buffers clean)
{
    d_picture.require_room(clean);
    const std::vector<target>& targets = find(tx, rx);
    conclude(clean);
    return targets;
}

const std::vector<target>& staged_estimator::find(span<const gr_complex> tx, rx_frames rx)
{
    begin(tx, rx);
    std::optional<detections> found;
    if (d_steady.is_due()) {
        found = sweep(tx, rx);
        d_steady.settle(found.has_value());
    }
    d_has_swept = found.has_value();
    if (!found) {
        found = sense_in_full(tx, rx);
        d_steady.start_from(found->peaks);
    }
    d_quality = worst_quality(*found, rx);
    return d_locator.locate(*found);
}

// Gives nothing if the frame needs the stages in full.
std::optional<detections> staged_estimator::sweep(span<const gr_complex> tx, rx_frames rx)
{
    const auto measured = d_steady.run(tx.data(), rx);
    if (!measured) {
        return {};
    }
    take_levels(tx, rx, *measured);
    const auto left = d_canceller.review_sweep();
    if (!left) {
        return {};
    }
    d_images = d_imager.finish();
    const detections found = d_detector.detect(d_images, *left);
    if (!found.is_final || !d_steady.explains(found.peaks)) {
        return {};
    }
    d_left = left;
    return found;
}

// A survey of some blocks folds an echo from beyond the search into it. The next pass shows that.
detections staged_estimator::sense_in_full(span<const gr_complex> tx, rx_frames rx)
{
    d_whole_surveys = std::max(0, d_whole_surveys - 1);
    while (true) {
        load_stages(tx, rx, true);
        const residual left = d_canceller.cancel({});
        const bool is_sparse = left.is_survey && d_whole_surveys == 0;
        if (const auto found = run_passes(
                left, is_sparse ? d_canceller.survey_stride(d_imager.widest_stride()) : 1)) {
            return *found;
        }
        d_whole_surveys = thresholds::longest_wait;
        d_cancelled.clear();
    }
}

// Gives nothing if the first image, of every `stride`-th block, has misled it.
std::optional<detections> staged_estimator::run_passes(residual left, int stride)
{
    for (int pass = 0;; pass++) {
        const int its_stride = pass == 0 ? stride : 1;
        d_images = d_imager.image(left.samples, its_stride);
        const detections found = d_detector.detect(d_images, left, its_stride);
        if (pass == 1 && stride > 1 && d_detector.has_cancelled_aliases()) {
            return {};
        }
        if (found.is_final) {
            d_left = left;
            return found;
        }
        d_cancelled.assign(found.echoes.all().begin(), found.echoes.all().end());
        left = d_canceller.cancel(found);
    }
}

void staged_estimator::conclude(image_buffers clean)
{
    d_phase.follow(
        d_canceller, d_left.value(), channel_view<const echo>(d_cancelled, d_search.channels));
    if (!clean.power.empty() || !clean.values.empty()) {
        d_detector.restore_peaks();
        write(clean, d_images);
    }
}

void staged_estimator::write(image_buffers out, const image_stack& images)
{
    d_picture.write(
        out, images.values.all().data(), d_reference.psf.filled().offset, d_phase.turn());
}

// That of the channel whose floor stands highest over its noise.
frame_quality staged_estimator::worst_quality(const detections& found, rx_frames rx) const
{
    const auto badness = [](const frame_quality& quality) {
        return std::pair(quality.limit != floor_limit::noise, quality.excess_db);
    };
    frame_quality worst;
    for (int k = 0; k < d_search.channels; k++) {
        const frame_quality each = judge_quality(
            d_search, d_reference, d_canceller.report(k), found, k, rx[k], d_levels.channels[k]);
        worst = k == 0 || badness(each) > badness(worst) ? each : worst;
    }
    if (d_search.deadline.has_cut_short()) {
        worst.limit = floor_limit::time;
    }
    return worst;
}

void staged_estimator::image(span<const gr_complex> tx, rx_frames rx, image_buffers out)
{
    const auto cell_of = [](double rows, const grid& layout, double duration) {
        return cell_size{ rows, 1 / (layout.doppler_step * duration) };
    };
    if (d_search.clutter == clutter_mode::none) {
        d_plain_picture.require_room(out);
        begin(tx, rx);
        const levels level = checked_levels(tx, rx, {});
        if (!d_plain) {
            d_plain.emplace(d_plain_grid, d_search.channels, d_team);
        }
        gr_complex* images = d_plain->image(tx.data(), level.tx, rx);
        d_plain_picture.refocus(
            images, cell_of(d_search.wf.oversampling, d_plain_grid, d_plain_grid.width));
        d_plain_picture.write(out, images, 0, 1);
        return;
    }
    d_picture.require_room(out);
    begin(tx, rx);
    load_stages(tx, rx, false);
    const residual left = d_canceller.cancel({});
    // Scattered echoes regain their shape only once they are found and cancelled.
    if (left.scatter > 0 || left.is_survey) {
        run_passes(left, 1);
        conclude(out);
        return;
    }
    d_phase.follow(d_canceller, left, {});
    const image_stack images = d_imager.image(left.samples);
    const point_spread& psf = d_reference.psf;
    d_picture.refocus(images.values.all().data(),
                      cell_of(psf.cell(), d_search.layout, psf.filled().length));
    write(out, images);
}

void staged_estimator::impulse_responses(span<gr_complex> out)
{
    require(d_left.has_value(), "impulse responses are of the frame that detect has just taken");
    if (!d_sounder) {
        d_sounder.emplace(d_search, d_reference, d_team);
    }
    d_sounder->write(
        out, d_left.value(), channel_view<const echo>(d_cancelled, d_search.channels), d_phase);
}

void staged_estimator::set_carrier_freq(double carrier_freq)
{
    require(carrier_freq > 0 && carrier_freq < 1e15, "carrier_freq must be above 0");
    d_search.wf.carrier_freq = carrier_freq;
}

void staged_estimator::load(span<const gr_complex> tx, rx_frames rx)
{
    begin(tx, rx);
    load_stages(tx, rx, true);
}

void staged_estimator::begin(span<const gr_complex> tx, rx_frames rx)
{
    d_search.deadline.start();
    d_left.reset();
    d_cancelled.clear();
    const size_t length = d_search.layout.frame_len;
    require(tx.size() == length, "tx has ", tx.size(), " samples, but a frame has ", length);
    require(rx.channels() == d_search.channels && rx.all().size() == length * rx.channels(),
            "rx must have ",
            d_search.channels,
            " channels of ",
            length,
            " samples");
}

void staged_estimator::load_stages(span<const gr_complex> tx, rx_frames rx, bool is_for_detector)
{
    frame_energies measured;
    measured.tx = d_reference.transform(
        tx.data(), is_for_detector && (d_canceller.has_recalled() || d_canceller.is_steady()));
    for (int channel = 0; channel < rx.channels(); channel++) {
        measured.rx[channel] = d_canceller.filter(channel, rx[channel]);
    }
    take_levels(tx, rx, measured);
    d_canceller.load(d_levels.rx, is_for_detector);
}

void staged_estimator::take_levels(span<const gr_complex> tx,
                                   rx_frames rx,
                                   const frame_energies& measured)
{
    d_levels = checked_levels(tx, rx, measured);
    d_reference.describe(d_levels.tx);
    d_detector.load(d_levels.rx);
}

image_axes staged_estimator::axes_of_image() const
{
    return (d_search.clutter == clutter_mode::none ? d_plain_picture : d_picture).axes();
}

staged_estimator::levels staged_estimator::checked_levels(span<const gr_complex> tx,
                                                          rx_frames rx,
                                                          const frame_energies& measured)
{
    levels level{ checked_power("tx", tx, measured.tx), 0, {} };
    require(level.tx > 0, "tx is all zero: sensing needs the sent samples as its reference");
    for (int channel = 0; channel < rx.channels(); channel++) {
        level.channels[channel] = checked_power("rx", rx[channel], measured.rx[channel]);
        level.rx += level.channels[channel] / rx.channels();
    }
    for (int channel = 0; channel < rx.channels(); channel++) {
        require(level.channels[channel] > 0 || level.rx == 0,
                "rx channel ",
                channel,
                " is all zero: connect it, or leave its antenna out");
    }
    return level;
}

// Unless the `measured` energy is finite, it is measured here.
double
staged_estimator::checked_power(const char* name, span<const gr_complex> frame, double measured)
{
    const auto length = int(frame.size());
    const auto part = [&](int first, int end) { return energy(frame.data() + first, end - first); };
    const double total = std::isfinite(measured) ? measured : d_team.sum<double>(length, part);
    if (!std::isfinite(total)) {
        require_finite(name, frame.data(), length);
    }
    const double rms = std::sqrt(total / length), limit = thresholds::level_limit;
    require(rms == 0 || (rms >= 1 / limit && rms <= limit),
            name,
            " has an RMS level of ",
            rms,
            ": scale it nearer to 1");
    return total / length;
}

} // namespace gr::afdm_isac::kernel
