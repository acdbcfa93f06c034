// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/quality.h"
#include "dsp/vector_ops.h"
#include "sensing/detection/noise_statistics.h"

namespace gr::afdm_isac::kernel {

namespace {

double decibels(double ratio) { return 10 * std::log10(std::clamp(ratio, 1e-30, 1e30)); }

//! Interpolation hides the rail, but I and Q that were clipped apart still fill a square. The
//! fourth powers then add up, which those of an amplifier's round output do not.
bool fills_a_square(span<const gr_complex> rx)
{
    const bool fits_converter = energy(rx.data(), int(rx.size())) <= 2 * double(rx.size());
    if (!fits_converter) {
        return false;
    }
    gr_complexd sum = 0;
    double variance = 0;
    for (const gr_complexd value : rx) {
        const gr_complexd fourth = square(square(value));
        sum += fourth;
        variance += power(fourth);
    }
    return power(sum) > square(thresholds::chance_sigmas) * variance;
}

//! A converter that clips gives its highest value again and again.
bool is_clipped(span<const gr_complex> rx)
{
    const span<const float> values(parts(rx.data()), 2 * rx.size());
    float highest = 0;
    for (const float value : values) {
        highest = std::max(highest, std::abs(value));
    }
    const auto is_at_rail = [=](float value) { return std::abs(value) >= highest * 0.999F; };
    return std::count_if(values.begin(), values.end(), is_at_rail) >= thresholds::clipped_values ||
           (highest >= 1 && fills_a_square(rx));
}

//! Clipping this heavy is alike at every envelope, and so passes for thermal noise. A glance at
//! the frame's start spares most frames the whole test.
bool is_overdriven(span<const gr_complex> rx, double rx_power)
{
    return rx_power > 0.5 && fills_a_square({ rx.data(), std::min<size_t>(rx.size(), 4096) }) &&
           is_clipped(rx);
}

//! Where no clutter was removed, the direct path is among the detections.
std::optional<double> leakage_among(const detections& found, int channel, double cell)
{
    std::optional<double> strongest;
    for (const detection& peak : found.peaks) {
        if (peak.is_static && peak.delay <= thresholds::direct_path_cells * cell) {
            strongest = std::max(strongest.value_or(0), power(peak.gains[channel]));
        }
    }
    return strongest;
}

floor_limit
limit_of(const channel_report& cancelled, bool has_uncancelled_leakage, span<const gr_complex> rx)
{
    const front_end_report& front_end = cancelled.front_end;
    if (is_clipped(rx)) { // which is blanked as bursts are
        return floor_limit::clipping;
    }
    if (front_end.blanked > thresholds::limiting_share) {
        return floor_limit::bursts;
    }
    if (front_end.interference > thresholds::limiting_share) {
        return floor_limit::interference;
    }
    if (has_uncancelled_leakage) {
        return floor_limit::leakage;
    }
    // Tracking takes the quadrature part away, so then the other part tells of distortion.
    const residual_noise& noise = front_end.noise;
    const double tracked = 1 - front_end.retained / (1 - front_end.blanked);
    const bool is_phase = front_end.is_phase_tracked
                              ? tracked > thresholds::full_tracking ||
                                    noise.in_phase < thresholds::quadrature_ratio * noise.thermal
                              : noise.quadrature > thresholds::quadrature_ratio * noise.in_phase;
    return is_phase ? floor_limit::phase_noise : floor_limit::distortion;
}

} // namespace

frame_quality judge_quality(const search& asked,
                            const reference_signal& reference,
                            const channel_report& cancelled,
                            const detections& found,
                            int channel,
                            span<const gr_complex> rx,
                            double rx_power)
{
    const front_end_report& front_end = cancelled.front_end;
    const double unit_echo = reference.echo_power();
    // The residual was scaled up by 1/retained, as far as the image's floor rose against an echo.
    const double left = front_end.noise.total * (1 - front_end.blanked);
    const double thermal = front_end.noise.thermal * square(front_end.retained) *
                           (1 - std::min(front_end.interference, 0.9999));
    const double least = thresholds::dynamic_range * rx_power;

    frame_quality quality;
    quality.received_db = decibels(rx_power);
    if (const auto gain = asked.clutter == clutter_mode::none
                              ? leakage_among(found, channel, reference.psf.cell())
                              : cancelled.leakage_gain) {
        quality.leakage_db = decibels(*gain * unit_echo);
    }
    quality.cancellation_db = decibels(rx_power) - decibels(std::max(left, least));
    quality.floor_db = decibels(found.floor * unit_echo);
    quality.weakest_echo_db =
        quality.floor_db +
        decibels(threshold_factor(asked.pfa, 1e9, found.degrees) / square(reference.psf.peak()));
    quality.excess_db = std::max(decibels(1 / front_end.retained),
                                 decibels(left) - decibels(std::max(thermal, least)));
    if (front_end.phase_variance > 0) {
        quality.phase_noise_deg = std::sqrt(front_end.phase_variance) * 180 / pi;
    }
    if (quality.leakage_db && asked.clutter != clutter_mode::none) {
        quality.offset = (cancelled.offset.value_or(0) + front_end.drift) * asked.wf.sample_rate();
    }
    quality.blanked = front_end.blanked;
    // What a saturated amplifier leaves is there at every envelope, and so hides the thermal noise.
    const bool is_saturated =
        front_end.is_distorted && left > least &&
        front_end.noise.in_phase > thresholds::saturation_ratio * front_end.noise.thermal;
    if (quality.excess_db > thresholds::notable_excess_db || is_saturated ||
        is_overdriven(rx, rx_power)) {
        quality.limit =
            limit_of(cancelled, asked.clutter == clutter_mode::none && quality.leakage_db, rx);
    }
    return quality;
}

} // namespace gr::afdm_isac::kernel
