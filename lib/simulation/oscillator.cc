// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/oscillator.h"

namespace gr::afdm_isac::kernel::simulation {

double cycles_per_sample(const char* name, double freq, double sample_rate)
{
    require(std::abs(freq) <= sample_rate / 2,
            name,
            " = ",
            freq,
            " Hz is out of the band: keep it within ",
            sample_rate / 2,
            " Hz of zero, which is half the sample rate");
    return freq / sample_rate;
}

lowpass_noise::lowpass_noise(double rms, double bandwidth, double sample_rate, float first_draw)
    : d_memory(std::exp(-2 * pi * bandwidth / sample_rate)),
      d_step(rms * std::sqrt(2 * (1 - square(d_memory)))),
      d_value(rms * std::sqrt(2.0) * first_draw)
{
}

synthesiser::synthesiser(const spectrum& noise, double sample_rate, random_stream draws)
    : d_is_ideal(noise.plateau_deg == 0 && noise.close_in_deg == 0),
      d_draws(draws),
      d_plateau(
          noise.plateau_deg / 360, noise.loop_bandwidth, sample_rate, draws.gaussian(-1).real()),
      d_close_in(noise.close_in_deg / 360,
                 noise.close_in_bandwidth,
                 sample_rate,
                 draws.gaussian(-1).imag())
{
    require(noise.loop_bandwidth > 0 && noise.close_in_bandwidth > 0,
            "loop_bandwidth and close_in_bandwidth must be above zero");
}

void synthesiser::add_phase(float* turns, int64_t time, int n)
{
    if (d_is_ideal) {
        return;
    }
    segment_values draws;
    d_draws.gaussians(draws.data(), time, n);
    for (int i = 0; i < n; i++) {
        turns[i] += float(d_plateau.next(draws[i].real()) + d_close_in.next(draws[i].imag()));
    }
}

} // namespace gr::afdm_isac::kernel::simulation
