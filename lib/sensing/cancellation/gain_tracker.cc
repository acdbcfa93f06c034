// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/gain_tracker.h"
#include "dsp/peak.h"
#include "sensing/cancellation/front_end_model.h"

namespace gr::afdm_isac::kernel {

gain_tracker::gain_tracker(const reference_signal& reference, const decomposition& frame)
    : d_reference(reference), d_track(frame), d_spectrum(frame.chunks()), d_taper(frame.chunks())
{
    for (int i = 0; i < frame.chunks(); i++) {
        d_taper[i] = hann(i, frame.chunks());
    }
    d_powers.resize(d_spectrum.transform().size());
    d_spread.reserve(thresholds::sideband_floor_bins);
}

void gain_tracker::start(const decomposition& frame,
                         bool is_direct_path,
                         const known_movers& movers)
{
    // Without leakage, the clutter may be no more than the error of a slow mover's fit.
    d_is_reference = d_reference.measures_doppler() &&
                     frame.clutter_power > thresholds::least_reference_share * movers.slow;
    d_movers_beside = movers.beside_leakage;
    d_is_direct_path = is_direct_path;
    d_left_variance = 0;
}

void gain_tracker::forget()
{
    d_has_seen_sidebands = false;
    d_drift = d_phase_variance = d_followed_variance = d_left_variance = 0;
}

void gain_tracker::measure(const decomposition& frame)
{
    d_track.fit(frame, &residual_sums::gain);
    const double amplitude = std::sqrt(frame.clutter_power);
    const double lowest = square(thresholds::lowest_gain) * frame.clutter_power;
    double change = 0, weight = 0;
    d_stays_high = !d_track.knots().empty();
    for (const slow_track::knot& each : d_track.knots()) {
        d_stays_high = d_stays_high && power(amplitude + each.value) > lowest;
        change += each.weight * power(each.value);
        weight += each.weight;
    }
    d_mean_square = d_stays_high ? change / (weight * frame.clutter_power) : 0;
}

// Without leakage, the static fit holds a slow mover's mean, whose gain seems to change wildly.
bool gain_tracker::can_follow(bool allows_large_changes) const
{
    return d_is_reference && d_stays_high &&
           (allows_large_changes || changes_less_than(thresholds::largest_gain_change));
}

double gain_tracker::share(const decomposition& frame)
{
    if (!can_follow(d_is_direct_path) || !(d_has_seen_sidebands || has_sidebands(frame))) {
        return 0;
    }
    d_has_seen_sidebands = true;
    d_left_variance = d_mean_square;
    return d_track.share(frame, d_reference.psf.cell());
}

// A taper keeps a strong mover's sidelobes from passing for a pair, but weakens every sideband and
// hides slow ones. Without it, only a pair that is the highest thing in the spectrum counts.
bool gain_tracker::has_sidebands(const decomposition& frame)
{
    const double cell = 1 / d_reference.psf.filled().length; // cycles per sample
    const spectrum_levels tapered = transform(frame, true);
    const double least = thresholds::sideband_level * tapered.floor;
    if (has_pair(frame, thresholds::nearest_sideband_cells * cell, least, tapered.mover)) {
        return true;
    }
    if (tapered.highest <= least) {
        return false;
    }
    const spectrum_levels plain = transform(frame, false);
    return has_pair(frame,
                    thresholds::slowest_cells * cell,
                    std::max(thresholds::sideband_level * plain.floor,
                             plain.highest / thresholds::sideband_asymmetry),
                    plain.mover);
}

// Leaves the power spectrum of the clutter's gain in d_powers.
gain_tracker::spectrum_levels gain_tracker::transform(const decomposition& frame, bool is_tapered)
{
    // The taper would spread a constant, which the removal of a mover's mean leaves, to both sides.
    const auto taper = [&](int chunk) { return is_tapered ? double(d_taper[chunk]) : 1; };
    gr_complexd sum = 0;
    double weight = 0;
    for (int chunk = 0; chunk < frame.chunks(); chunk++) {
        sum += taper(chunk) * frame.sums[chunk].gain;
        weight += taper(chunk) * frame.sums[chunk].clutter;
    }
    const gr_complexd mean = sum / weight;
    const double scale = 1 / std::sqrt(frame.total.residual);
    for (int chunk = 0; chunk < frame.chunks(); chunk++) {
        const residual_sums& sums = frame.sums[chunk];
        d_spectrum.values()[chunk] = (sums.gain - mean * sums.clutter) * (taper(chunk) * scale);
    }
    const samples& spectrum = d_spectrum.transform();
    std::transform(spectrum.begin(), spectrum.end(), d_powers.begin(), power<float>);
    d_spread.clear();
    for (size_t bin = 0; bin < d_powers.size();
         bin += 1 + d_powers.size() / thresholds::sideband_floor_bins) {
        d_spread.push_back(d_powers[bin]);
    }
    return { exponential_mean(d_spread),
             *std::max_element(d_powers.begin(), d_powers.end()),
             d_movers_beside * square(weight * scale) };
}

bool gain_tracker::has_pair(const decomposition& frame,
                            double nearest,
                            double least,
                            double mover) const
{
    const auto size = int(d_powers.size());
    for (auto bin = int(std::ceil(nearest * frame.mean_chunk_len() * size)); bin < size / 2;
         bin++) {
        const auto [weaker, stronger] = std::minmax(d_powers[bin], d_powers[size - bin]);
        // A body that accelerates or sways is no point, and its fit leaves something on both sides.
        const double cells =
            bin * d_reference.psf.filled().length / (frame.mean_chunk_len() * size);
        const double residue = mover * square(thresholds::near_residue / std::max(1.0, pi * cells));
        if (weaker > std::max(least, residue) &&
            weaker * thresholds::sideband_asymmetry > stronger) {
            return true;
        }
    }
    return false;
}

void gain_tracker::fit(decomposition& frame, front_end_model& model)
{
    const double amplitude = std::sqrt(frame.clutter_power);
    for (slow_track::knot& each : d_track.knots()) {
        each.value = 1.0 + each.value / amplitude;
    }
    note_changes(model);
    for (slow_track::knot& each : d_track.knots()) {
        each.value = 1.0 - 1.0 / each.value;
    }
    model.add_gain(d_track);
}

// Of the model's gain times the knots': the variance, and a line through the unwrapped phase.
void gain_tracker::note_changes(const front_end_model& model)
{
    double count = 0, t = 0, tt = 0, p = 0, tp = 0, pp = 0, phase = 0, change = 0, weight = 0;
    gr_complexd before = 1;
    for (const slow_track::knot& each : d_track.knots()) {
        const gr_complexd gain = each.value * model.gain_at(each.time);
        change += each.weight * power(gain - 1.0);
        weight += each.weight;
        phase += std::arg(gain * std::conj(std::exchange(before, gain)));
        count++;
        t += each.time;
        tt += square(each.time);
        p += phase;
        tp += each.time * phase;
        pp += square(phase);
    }
    d_followed_variance = change / weight;
    d_left_variance = 0;
    const double covariance = tp - t * p / count, slope = covariance / (tt - t * t / count);
    if (count > 2) {
        d_drift = slope / (2 * pi);
        d_phase_variance = std::max(0.0, pp - p * p / count - slope * covariance) / count;
    }
}

iq_image_tracker::iq_image_tracker(const reference_signal& reference, const decomposition& frame)
    : d_reference(reference), d_track(frame)
{
}

double iq_image_tracker::share(const decomposition& frame)
{
    if (d_reference.sent.is_real()) {
        return 0; // then it is the clutter itself
    }
    d_track.fit(frame, &residual_sums::image);
    return d_track.share(frame, d_reference.psf.cell());
}

void iq_image_tracker::fit(decomposition& /*frame*/, front_end_model& model)
{
    model.add_iq_image(d_track);
}

} // namespace gr::afdm_isac::kernel
