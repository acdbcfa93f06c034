// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/quality.h"
#include "sensing/front_end/noise_meter.h"
#include "sensing/imaging/noise_statistics.h"

namespace gr::afdm_isac::kernel {

namespace {

// What tracking costs in all, in decibels for each that it takes of an echo, since some phase noise
// stays. Measured: 1.3 with a B210's under 45 dB of leakage, and 1.6 under 60 dB.
constexpr double tracking_loss = 1.25;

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

//! The shares of a frame that were lost, or of its residual that could not be cancelled.
struct losses {
    double bursts, interference, echoes, tracking;
};

floor_limit cause_of(const losses& lost,
                     const residual_noise& noise,
                     bool has_uncancelled_leakage,
                     bool is_saturated)
{
    constexpr double much = thresholds::limiting_share, ratio = thresholds::swelling_ratio;
    const std::pair<bool, floor_limit> causes[] = {
        { lost.bursts > much, floor_limit::bursts },
        { lost.interference > much, floor_limit::interference },
        { lost.echoes > much, floor_limit::echoes },
        { has_uncancelled_leakage, floor_limit::leakage },
        // Phase noise far over all else leaves some in phase too, through the receiver's filter.
        { (lost.tracking > 0 && noise.in_phase <= ratio * noise.thermal) ||
              lost.tracking > 1.1 * much || noise.quadrature > ratio * noise.in_phase,
          floor_limit::phase_noise },
        { is_saturated || noise.in_phase > std::sqrt(ratio) * noise.thermal,
          floor_limit::distortion },
    };
    for (const auto& [holds, limit] : causes) {
        if (holds) {
            return limit;
        }
    }
    return floor_limit::interference;
}

} // namespace

frame_quality judge_quality(const search& asked,
                            const canceller& cancelled,
                            const radar_map& map,
                            int channel,
                            span<const gr_complex> rx)
{
    const rx_channel& own = cancelled.channel(channel);
    const reference_signal& reference = own.frame.reference;
    const double retained = own.frame.retained, unit_echo = reference.echo_power();
    const losses lost{ 1 - reference.kept_share(),
                       1 - reference.band_share() * (1 - own.interference),
                       own.echoes,
                       1 - retained };
    // The residual was scaled up by 1/retained, as far as the floor rose against an echo.
    const residual_noise noise = measure_noise(own.frame);
    const double thermal = noise.thermal * square(retained) * (1 - lost.bursts) *
                           (1 - lost.interference) * (1 - lost.echoes);
    const double least = thresholds::dynamic_range * own.received_power;

    frame_quality quality;
    quality.received_db = decibels(own.received_power);
    quality.cancellation_db = quality.received_db - decibels(std::max(noise.total, least));
    quality.floor_db = decibels(map.floor() * unit_echo);
    quality.weakest_echo_db =
        quality.floor_db + decibels(threshold_factor(asked.pfa, 1e9, map.noise().degrees()) /
                                    square(reference.delay().peak()));
    quality.excess_db = std::max(-tracking_loss * decibels(retained),
                                 decibels(noise.total) - decibels(std::max(thermal, least)));
    quality.blanked = lost.bursts;
    if (own.phase_variance > 0) {
        quality.phase_noise_deg = std::sqrt(own.phase_variance) * 180 / pi;
    }
    if (map.direct_row()) {
        quality.leakage_db = decibels(power(map.direct_gain(channel)) * unit_echo);
    }
    if (map.direct_row() && asked.clutter != clutter_mode::none) {
        quality.offset = cancelled.offset() * asked.wf.sample_rate();
    }

    // What is left of saturation or clipping is there at every envelope, and so hides the thermal
    // noise.
    const bool is_distorted = own.radio.distortion != distortion_weights{} && noise.total > least;
    const double distorted = distortion_share(own.radio.distortion);
    const bool is_saturated =
        is_distorted && (noise.in_phase > thresholds::swelling_ratio * noise.thermal ||
                         (distorted > thresholds::saturated_share &&
                          distorted * own.received_power > 10 * noise.total));
    const bool is_raised = quality.excess_db > thresholds::notable_excess_db;
    if (is_raised || is_saturated || !own.is_distortion_settled ||
        is_overdriven(rx, own.received_power)) {
        if (is_clipped(rx)) { // which is blanked as bursts are
            quality.limit = floor_limit::clipping;
        } else if (is_raised) {
            quality.limit = cause_of(
                lost, noise, asked.clutter == clutter_mode::none && map.direct_row(), is_saturated);
        } else if (is_saturated) {
            quality.limit = floor_limit::distortion;
        }
    }
    return quality;
}

} // namespace gr::afdm_isac::kernel
