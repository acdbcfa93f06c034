// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/interference.h"
#include "dsp/phasors.h"
#include "dsp/vector_ops.h"
#include "simulation/levels.h"
#include "simulation/oscillator.h"
#include <algorithm>

namespace gr::afdm_isac::kernel::simulation {

interference::interference(const scene& air, const site& where)
{
    const double sample_rate = where.setup().sample_rate;
    const uint64_t seed = where.seed();
    for (const interfering_tone& tone : air.tones) {
        d_carriers.push_back(
            { cycles_per_sample("a tone's freq", tone.freq, sample_rate),
              where.arriving(amplitude_of(tone.power_db) * phasor(tone.phase_deg / 360),
                             tone.angle_deg) });
    }
    for (const interfering_bursts& bursts : air.bursts) {
        require(bursts.duty >= 1e-6 && bursts.duty <= 1, "a burst's duty must be from 1e-6 to 1");
        const double length = std::floor(bursts.duration * sample_rate + 0.5);
        require(length >= 1 && bursts.duration <= 10,
                "a burst's duration = ",
                bursts.duration,
                " s must be from one sample, ",
                1 / sample_rate,
                " s, to 10 s");
        d_trains.push_back({ where.arriving(amplitude_of(bursts.power_db), bursts.angle_deg),
                             int64_t(length),
                             std::llround(length / bursts.duty),
                             random_stream(seed, drawn_for::burst_times, d_trains.size()),
                             random_stream(seed, drawn_for::burst_noise, d_trains.size()) });
    }
}

void interference::add_to(segment& out) const
{
    for (const carrier& tone : d_carriers) {
        samples& wave = out.scratch;
        fill_phasors(wave.data(), phasor(tone.cycles * double(out.time)), tone.cycles, segment_len);
        for (int k = 0; k < out.channels; k++) {
            add_scaled(out.channel(k), wave.data(), gr_complex(tone.gains[k]), segment_len);
        }
    }
    for (const burst_train& train : d_trains) {
        train.add_to(out);
    }
}

void interference::burst_train::add_to(segment& out) const
{
    const int64_t end = out.time + segment_len;
    for (int64_t slot = std::max<int64_t>(out.time, 0) / period; slot * period < end; slot++) {
        const int64_t start =
            slot * period + int64_t(places.uniform(slot).first * double(period - length + 1));
        const int64_t from = std::max(start, out.time), to = std::min(start + length, end);
        if (from < to) {
            samples& draws = out.scratch;
            noise.gaussians(draws.data(), from, int(to - from));
            for (int k = 0; k < out.channels; k++) {
                gr_complex* sum = out.channel(k) + (from - out.time);
                add_scaled(sum, draws.data(), gr_complex(gains[k]), int(to - from));
            }
        }
    }
}

} // namespace gr::afdm_isac::kernel::simulation
