// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/interference.h"
#include "dsp/phasors.h"
#include "simulation/levels.h"
#include "simulation/oscillator.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

interference::interference(const scene& air, double sample_rate, uint64_t seed)
{
    for (const interfering_tone& tone : air.tones) {
        d_carriers.push_back(
            { cycles_per_sample("a tone's freq", tone.freq, sample_rate),
              gr_complex(amplitude_of(tone.power_db) * phasor(tone.phase_deg / 360)) });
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
        d_trains.push_back({ float(amplitude_of(bursts.power_db)),
                             int64_t(length),
                             std::llround(length / bursts.duty),
                             random_stream(seed, drawn_for::burst_times, d_trains.size()),
                             random_stream(seed, drawn_for::burst_noise, d_trains.size()) });
    }
}

void interference::add_to(gr_complex* values, int64_t time, int n) const
{
    for (const carrier& tone : d_carriers) {
        for_each_phasor(
            tone.cycles, time, n, [&](int i, gr_complex turn) { values[i] += tone.gain * turn; });
    }
    for (const burst_train& train : d_trains) {
        train.add_to(values, time, n);
    }
}

void interference::burst_train::add_to(gr_complex* values, int64_t time, int n) const
{
    for (int64_t slot = time / period; slot * period < time + n; slot++) {
        const int64_t start =
            slot * period + int64_t(places.uniform(slot).first * double(period - length + 1));
        for (int64_t k = std::max(start, time); k < std::min(start + length, time + n); k++) {
            values[k - time] += amplitude * noise.gaussian(k);
        }
    }
}

} // namespace gr::afdm_isac::kernel
