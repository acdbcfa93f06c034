// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/impairments.h"
#include "dsp/phasors.h"
#include "dsp/vector_ops.h"
#include "simulation/levels.h"
#include "simulation/loops.h"
#include <volk/volk.h>
#include <algorithm>

namespace gr::afdm_isac::kernel::simulation {

namespace {

//! The Q branch against the I branch. Another `turn` keeps the image's level and turns its phase.
gr_complex skew_of(double gain_db, double phase_deg, double turn = 0)
{
    const gr_complexd error(std::log(amplitude_of(gain_db)), -radians(phase_deg));
    return gr_complex(std::exp(error * phasor(turn)));
}

void unbalance(gr_complex* values, int n, gr_complex skew)
{
    float* iq = parts(values);
    for (ptrdiff_t i = 0; skew != 1.0F && i < n; i++) {
        iq[2 * i + 1] = iq[2 * i] * skew.imag() + iq[2 * i + 1] * skew.real();
    }
}

void add_constant(gr_complex* values, int n, gr_complex constant)
{
    for (int i = 0; constant != 0.0F && i < n; i++) {
        values[i] += constant;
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

tx_impairments::tx_impairments(const scene& air, const site& where)
    : d_hardware(air.hardware),
      d_offset(cycles_per_sample("freq_offset", d_hardware.freq_offset, where.setup().sample_rate)),
      d_hum(d_hardware.hum_db
                ? cycles_per_sample("hum_freq", d_hardware.hum_freq, where.setup().sample_rate)
                : 0),
      d_synthesiser({ d_hardware.tx_phase_noise_deg,
                      d_hardware.loop_bandwidth,
                      d_hardware.tx_close_in_deg,
                      d_hardware.close_in_bandwidth },
                    where.setup().sample_rate,
                    random_stream(where.seed(), drawn_for::tx_phase))
{
    require(d_hardware.distortion_db.value_or(-20) <= -20, "distortion_db must be -20 or less");
    require(d_hardware.hum_db.value_or(-10) <= -10, "hum_db must be -10 or less");
    if (const auto& other = air.transmitter) {
        d_offset += cycles_per_sample("the offset of carrier_ppm",
                                      other->carrier_ppm * 1e-6 * where.setup().carrier_freq,
                                      where.setup().sample_rate);
    }
}

void tx_impairments::apply(gr_complex* values, int64_t time)
{
    if (d_hardware.tx_iq_gain_db != 0 || d_hardware.tx_iq_phase_deg != 0) {
        unbalance(
            values, segment_len, skew_of(d_hardware.tx_iq_gain_db, d_hardware.tx_iq_phase_deg));
    }
    add_constant(values, segment_len, float(amplitude_of(d_hardware.feedthrough_db)));
    if (d_offset != 0 || !d_synthesiser.is_ideal()) {
        mix(values, time);
    }
    amplify(values, time);
}

void tx_impairments::mix(gr_complex* values, int64_t time)
{
    std::array<float, segment_len> turns;
    const double first = d_offset * double(time) - std::floor(d_offset * double(time));
    for (int i = 0; i < segment_len; i++) {
        const double phase = first + d_offset * i;
        turns[i] = float(phase - int(phase));
    }
    d_synthesiser.add_phase(turns.data(), time, segment_len);
    alignas(64) segment_values carrier;
    phasors(carrier.data(), turns.data(), segment_len);
    volk_32fc_x2_multiply_32fc(values, values, carrier.data(), segment_len);
}

void tx_impairments::amplify(gr_complex* values, int64_t time) const
{
    if (d_hardware.distortion_db) {
        distort(values, segment_len, *d_hardware.distortion_db);
    }
    if (d_hardware.saturation_db) { // Rapp's model with smoothness 2
        const auto saturation = float(square(amplitude_of(*d_hardware.saturation_db)));
        for (int i = 0; i < segment_len; i++) {
            values[i] /= std::sqrt(std::sqrt(1 + square(power(values[i]) / saturation)));
        }
    }
    if (d_hardware.hum_db) {
        const auto depth = float(2 * amplitude_of(*d_hardware.hum_db));
        for_each_phasor(d_hum, time, segment_len, [&](int i, gr_complex turn) {
            values[i] *= 1 + depth * turn.real();
        });
    }
}

rx_impairments::rx_impairments(const scene& air, const site& where)
    : d_hardware(air.hardware),
      d_step_time(std::floor(d_hardware.gain_step_time * where.setup().sample_rate + 0.5)),
      d_noise_amplitude(air.snr_db ? float(amplitude_of(-*air.snr_db)) : 0),
      d_phase_steps(where.seed(), 1),
      d_phase(d_hardware.phase_noise_deg / 360,
              d_hardware.phase_noise_bandwidth,
              where.setup().sample_rate,
              0),
      d_synthesiser({ d_hardware.rx_phase_noise_deg,
                      d_hardware.loop_bandwidth,
                      d_hardware.rx_close_in_deg,
                      d_hardware.close_in_bandwidth },
                    where.setup().sample_rate,
                    random_stream(where.seed(), drawn_for::rx_phase))
{
    const auto bits = d_hardware.adc_bits;
    require(!bits || (*bits >= 1 && *bits <= 24 && d_hardware.full_scale_db),
            "adc_bits must be from 1 to 24, and needs full_scale_db");
    require(d_hardware.phase_noise_bandwidth > 0, "phase_noise_bandwidth must be above zero");
    require(std::isfinite(d_noise_amplitude), "snr_db must be finite");
    for (int k = 0; k < where.channels(); k++) {
        d_chains.push_back(chain_for(k, air, where));
    }
}

rx_impairments::chain rx_impairments::chain_for(int k, const scene& air, const site& where)
{
    const front_end& hardware = air.hardware;
    const auto [image_turn, dc_turn] =
        k == 0 ? std::pair(0.0F, 0.0F) : random_stream(air.seed, drawn_for::mismatch).uniform(k);
    const random_stream drift_steps(where.seed(), drawn_for::dc_drift, k);
    const gr_complex first_step = drift_steps.gaussian(-1);
    return { k == 0 ? random_stream(where.seed(), 0)
                    : random_stream(where.seed(), drawn_for::channel_noise, k),
             air.channel_gains.empty() ? 1 : gr_complex(air.channel_gains[k]),
             skew_of(hardware.iq_gain_db, hardware.iq_phase_deg, image_turn),
             gr_complex(amplitude_of(hardware.dc_db) * phasor(dc_turn)),
             drift_steps,
             drift_of(hardware, where.setup().sample_rate, first_step.real()),
             drift_of(hardware, where.setup().sample_rate, first_step.imag()) };
}

void rx_impairments::continue_from(const rx_impairments& old)
{
    d_phase.continue_from(old.d_phase);
    d_synthesiser.continue_from(old.d_synthesiser);
    for (size_t k = 0; k < d_chains.size(); k++) {
        d_chains[k].drift_i.continue_from(old.d_chains[k].drift_i);
        d_chains[k].drift_q.continue_from(old.d_chains[k].drift_q);
    }
}

void rx_impairments::apply(segment& out)
{
    for (int k = 0; d_noise_amplitude > 0 && k < out.channels; k++) {
        samples& noise = out.scratch;
        d_chains[k].noise.gaussians(noise.data(), out.time, segment_len);
        add_scaled(out.channel(k), noise.data(), d_noise_amplitude, segment_len);
    }
    if (d_hardware.phase_noise_deg > 0 || !d_synthesiser.is_ideal()) {
        mix(out);
    }
    for (int k = 0, early = out.early(); k < out.channels; k++) {
        after_mixer(d_chains[k], out.channel(k) + early, out.time + early, segment_len - early);
    }
}

void rx_impairments::mix(segment& out)
{
    const int early = out.early(), count = segment_len - early;
    std::array<float, segment_len> turns{};
    samples& values = out.scratch;
    if (d_hardware.phase_noise_deg > 0) {
        d_phase_steps.gaussians(values.data(), out.time, segment_len);
        for (int i = early; i < segment_len; i++) {
            turns[i] = float(d_phase.next(values[i].real()));
        }
    }
    d_synthesiser.add_phase(turns.data() + early, out.time + early, count);
    phasors(values.data(), turns.data(), segment_len);
    for (int k = 0; k < out.channels; k++) {
        volk_32fc_x2_multiply_32fc(out.channel(k), out.channel(k), values.data(), segment_len);
    }
}

void rx_impairments::after_mixer(chain& own, gr_complex* values, int64_t time, int n) const
{
    if (const gr_complex gain = own.gain; gain != 1.0F) {
        std::for_each(values, values + n, [gain](gr_complex& value) { value *= gain; });
    }
    if (d_hardware.gain_step_db != 0) {
        const auto gain = float(amplitude_of(d_hardware.gain_step_db));
        for (auto i = int(std::clamp<double>(d_step_time - double(time), 0, n)); i < n; i++) {
            values[i] *= gain;
        }
    }
    unbalance(values, n, own.skew);
    add_constant(values, n, own.dc);
    if (d_hardware.dc_drift_db) {
        segment_values draws;
        own.drift_steps.gaussians(draws.data(), time, n);
        for (int i = 0; i < n; i++) {
            values[i] += gr_complex(float(own.drift_i.next(draws[i].real())),
                                    float(own.drift_q.next(draws[i].imag())));
        }
    }
    if (d_hardware.full_scale_db) {
        convert(values, n);
    }
}

void rx_impairments::convert(gr_complex* values, int n) const
{
    const auto limit = float(amplitude_of(d_hardware.full_scale_db));
    const float step = d_hardware.adc_bits ? std::ldexp(limit, 1 - *d_hardware.adc_bits) : 0;
    auto* iq = parts(values);
    for (int i = 0; i < 2 * n; i++) {
        const float rounded = step > 0 ? std::nearbyint(iq[i] / step) * step : iq[i];
        iq[i] = std::clamp(rounded, -limit, limit - step);
    }
}

} // namespace gr::afdm_isac::kernel::simulation
