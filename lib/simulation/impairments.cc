// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/impairments.h"
#include "dsp/phasors.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

void unbalance(gr_complex* values, int n, double gain_db, double phase_deg)
{
    if (gain_db != 0 || phase_deg != 0) {
        const gr_complex skew(std::polar(amplitude_of(gain_db), -radians(phase_deg)));
        for (int i = 0; i < n; i++) {
            values[i].imag((values[i] * skew).imag());
        }
    }
}

void add_constant(gr_complex* values, int n, const std::optional<double>& level_db)
{
    if (level_db) {
        const auto constant = float(amplitude_of(*level_db));
        for (int i = 0; i < n; i++) {
            values[i] += constant;
        }
    }
}

// For a Gaussian x of unit power, x·(|x|² - 2) has a power of 2 and is not correlated with x. So
// x·(1 + 2c - c|x|²) keeps the gain, and adds 2c² of distortion. Past its peak, the output holds.
void distort(gr_complex* values, int n, double level_db)
{
    const auto c = float(amplitude_of(level_db) / std::sqrt(2.0));
    const float peak_power = (1 + 2 * c) / (3 * c);
    for (int i = 0; i < n; i++) {
        const float input = power(values[i]);
        values[i] *= input <= peak_power
                         ? 1 + c * (2 - input)
                         : (1 + c * (2 - peak_power)) * std::sqrt(peak_power / input);
    }
}

lowpass_noise drift_of(const front_end& hardware, double sample_rate, float first_draw)
{
    require(hardware.dc_drift_bandwidth > 0, "dc_drift_bandwidth must be above zero");
    return { amplitude_of(hardware.dc_drift_db) / std::sqrt(2.0),
             hardware.dc_drift_bandwidth,
             sample_rate,
             first_draw };
}

} // namespace

impairments::impairments(const scene& air, double sample_rate, uint64_t seed)
    : d_hardware(air.hardware),
      d_offset(cycles_per_sample("freq_offset", d_hardware.freq_offset, sample_rate)),
      d_hum(d_hardware.hum_db ? cycles_per_sample("hum_freq", d_hardware.hum_freq, sample_rate)
                              : 0),
      d_step_time(std::floor(d_hardware.gain_step_time * sample_rate + 0.5)),
      d_noise_amplitude(air.snr_db ? float(amplitude_of(-*air.snr_db)) : 0),
      d_noise(seed, 0),
      d_phase_steps(seed, 1),
      d_drift_steps(seed, drawn_for::dc_drift),
      d_phase(
          radians(d_hardware.phase_noise_deg), d_hardware.phase_noise_bandwidth, sample_rate, 0),
      d_drift_i(drift_of(d_hardware, sample_rate, d_drift_steps.gaussian(-1).real())),
      d_drift_q(drift_of(d_hardware, sample_rate, d_drift_steps.gaussian(-1).imag())),
      d_tx_synthesiser({ d_hardware.tx_phase_noise_deg,
                         d_hardware.loop_bandwidth,
                         d_hardware.tx_close_in_deg,
                         d_hardware.close_in_bandwidth },
                       sample_rate,
                       random_stream(seed, drawn_for::tx_phase)),
      d_rx_synthesiser({ d_hardware.rx_phase_noise_deg,
                         d_hardware.loop_bandwidth,
                         d_hardware.rx_close_in_deg,
                         d_hardware.close_in_bandwidth },
                       sample_rate,
                       random_stream(seed, drawn_for::rx_phase))
{
    const auto bits = d_hardware.adc_bits;
    require(!bits || (*bits >= 1 && *bits <= 24 && d_hardware.full_scale_db),
            "adc_bits must be from 1 to 24, and needs full_scale_db");
    require(d_hardware.phase_noise_bandwidth > 0, "phase_noise_bandwidth must be above zero");
    require(std::isfinite(d_noise_amplitude), "snr_db must be finite");
    require(d_hardware.distortion_db.value_or(-20) <= -20, "distortion_db must be -20 or less");
    require(d_hardware.hum_db.value_or(-10) <= -10, "hum_db must be -10 or less");
}

void impairments::transmit(gr_complex* values, int64_t time, int n)
{
    unbalance(values, n, d_hardware.tx_iq_gain_db, d_hardware.tx_iq_phase_deg);
    add_constant(values, n, d_hardware.feedthrough_db);
    d_tx_synthesiser.mix(values, time, n);
    if (d_offset != 0) {
        for_each_phasor(d_offset, time, n, [&](int i, gr_complex turn) { values[i] *= turn; });
    }
    amplify(values, time, n);
}

void impairments::amplify(gr_complex* values, int64_t time, int n) const
{
    if (d_hardware.distortion_db) {
        distort(values, n, *d_hardware.distortion_db);
    }
    if (d_hardware.saturation_db) { // Rapp's model with smoothness 2
        const auto saturation = float(square(amplitude_of(*d_hardware.saturation_db)));
        for (int i = 0; i < n; i++) {
            values[i] /= std::sqrt(std::sqrt(1 + square(power(values[i]) / saturation)));
        }
    }
    if (d_hardware.hum_db) {
        const auto depth = float(2 * amplitude_of(*d_hardware.hum_db));
        for_each_phasor(
            d_hum, time, n, [&](int i, gr_complex turn) { values[i] *= 1 + depth * turn.real(); });
    }
}

void impairments::receive(gr_complex* values, int64_t time, int n)
{
    for (int i = 0; d_noise_amplitude > 0 && i < n; i++) {
        values[i] += d_noise_amplitude * d_noise.gaussian(time + i);
    }
    for (int i = 0; d_hardware.phase_noise_deg > 0 && i < n; i++) {
        values[i] *= std::polar(1.0F, float(d_phase.next(d_phase_steps.gaussian(time + i).real())));
    }
    d_rx_synthesiser.mix(values, time, n);
    if (d_hardware.gain_step_db != 0) {
        const auto gain = float(amplitude_of(d_hardware.gain_step_db));
        for (auto i = int(std::clamp<double>(d_step_time - double(time), 0, n)); i < n; i++) {
            values[i] *= gain;
        }
    }
    unbalance(values, n, d_hardware.iq_gain_db, d_hardware.iq_phase_deg);
    add_dc(values, time, n);
    if (d_hardware.full_scale_db) {
        convert(values, n);
    }
}

void impairments::add_dc(gr_complex* values, int64_t time, int n)
{
    add_constant(values, n, d_hardware.dc_db);
    for (int i = 0; d_hardware.dc_drift_db && i < n; i++) {
        const gr_complex draw = d_drift_steps.gaussian(time + i);
        values[i] +=
            gr_complex(float(d_drift_i.next(draw.real())), float(d_drift_q.next(draw.imag())));
    }
}

void impairments::convert(gr_complex* values, int n) const
{
    const auto limit = float(amplitude_of(*d_hardware.full_scale_db));
    const float step = d_hardware.adc_bits ? std::ldexp(limit, 1 - *d_hardware.adc_bits) : 0;
    auto* iq = parts(values);
    for (int i = 0; i < 2 * n; i++) {
        const float rounded = step > 0 ? std::nearbyint(iq[i] / step) * step : iq[i];
        iq[i] = std::clamp(rounded, -limit, limit - step);
    }
}

} // namespace gr::afdm_isac::kernel
