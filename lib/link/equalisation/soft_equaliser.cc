// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/equalisation/soft_equaliser.h"
#include <volk/volk.h>
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

constexpr float surest_snr = 1e6;

VECTORISED void invert_with_ridge(float* out, const float* in, float ridge, int n)
{
    for (int k = 0; k < n; k++) {
        out[k] = 1 / (in[k] + ridge);
    }
}

//! values = (responseᴴ·scale·values - |gain·response|²·means) · inverse, for each bin.
VECTORISED void equalise_bins(float* __restrict values,
                              float* __restrict inverse,
                              const float* response,
                              const float* means,
                              float gain_power,
                              float ridge,
                              int n)
{
    const float scale = 1 / std::sqrt(float(n));
#pragma omp simd
    for (int k = 0; k < n; k++) {
        const float a = response[2 * k], b = response[2 * k + 1];
        const float x = scale * values[2 * k], y = scale * values[2 * k + 1];
        const float strength = gain_power * (a * a + b * b), weight = 1 / (strength + ridge);
        inverse[k] = weight;
        values[2 * k] = (a * x + b * y - strength * means[2 * k]) * weight;
        values[2 * k + 1] = (a * y - b * x - strength * means[2 * k + 1]) * weight;
    }
}

} // namespace

soft_equaliser::soft_equaliser(const waveform& wf)
    : d_space(wf),
      d_channel(d_space),
      d_solver(d_space),
      d_power(d_space.size),
      d_inverse(d_space.size),
      d_preconditioner(d_space.size, 1),
      d_residual(d_space.size),
      d_values(d_space.size)
{
}

void soft_equaliser::run(gr_complex* cells,
                         float* snr,
                         const slot_observation& slot,
                         const slot_channel& channel,
                         const float* noise)
{
    const int n = d_space.wf.n, size = d_space.size;
    for (int symbol = 0; symbol < slot.symbols; symbol++, cells += n, snr += n) {
        const float variance = slot.variances[symbol];
        if (!(variance > 0)) {
            std::fill_n(snr, n, surest_snr);
            continue;
        }
        const float ridge = noise[symbol] / variance;
        d_channel.select(channel, symbol);
        const gr_complex* window = slot.windows + ptrdiff_t(symbol) * size;
        const gr_complex* means = slot.spectra + ptrdiff_t(symbol) * size;
        if (is_diagonal()) {
            solve_diagonal(window, means, ridge);
            remove_bias(cells, snr, d_residual.data(), variance, ridge);
        } else {
            solve(window, means, noise[symbol], ridge);
            remove_bias(cells, snr, d_solver.solution(), variance, ridge);
        }
    }
}

void soft_equaliser::solve_diagonal(const gr_complex* window, const gr_complex* means, float ridge)
{
    const int size = d_space.size;
    volk_32fc_x2_multiply_conjugate_32fc_u(d_values.data(), window, d_channel.gains(0), size);
    d_space.transform.forward(d_residual.data(), d_values.data());
    equalise_bins(parts(d_residual.data()),
                  d_inverse.data(),
                  parts(d_channel.response(0)),
                  parts(means),
                  power(d_channel.gains(0)[size / 2]),
                  ridge,
                  size);
}

void soft_equaliser::solve(const gr_complex* window,
                           const gr_complex* means,
                           float noise,
                           float ridge)
{
    constexpr double least_progress = 0.01;               // of the noise's energy
    const int most_iterations = d_space.cyclic ? 20 : 60; // only a cyclic prefix preconditions
    set_weights(ridge);
    std::copy_n(window, d_space.size, d_residual.data());
    d_channel.add_to(d_residual.data(), means, -1);
    d_solver.solve(d_channel,
                   d_residual.data(),
                   d_preconditioner,
                   ridge,
                   { least_progress * noise * d_space.wf.n, most_iterations });
}

// One term of steady magnitude only turns the samples, so HᴴH is diagonal over frequency.
bool soft_equaliser::is_diagonal() const
{
    if (!d_space.cyclic || d_channel.terms() > 1) {
        return false;
    }
    constexpr int probes = 8;
    constexpr float ripple = 0.02; // in power; it leaves an error of -44 dB
    const gr_complex* gains = d_channel.gains(0);
    const float middle = power(gains[d_space.size / 2]);
    for (int probe = 0; probe <= probes; probe++) {
        if (std::abs(power(gains[(d_space.size - 1) * probe / probes]) - middle) >
            ripple * middle) {
            return false;
        }
    }
    return true;
}

// Delay times Doppler is small, so HᴴH has about the eigenvalues |response(time, frequency)|².
void soft_equaliser::set_weights(float ridge)
{
    const int size = d_space.size, instants = 2 * d_channel.terms();
    const float share = 1 / float(instants);
    std::fill(d_power.begin(), d_power.end(), 0);
    std::fill(d_inverse.begin(), d_inverse.end(), 0);
    for (int instant = 0; instant < instants; instant++) {
        const int sample = size - 1 - int((instant + 0.5) * d_space.observed / instants);
        clear(d_values.data(), size);
        for (int term = 0; term < d_channel.terms(); term++) {
            add_scaled(
                d_values.data(), d_channel.response(term), d_channel.gains(term)[sample], size);
        }
        add_real_correlation(d_power.data(), d_values.data(), d_values.data(), share, size);
        add_inverse_power(d_inverse.data(), d_values.data(), ridge, share, size);
    }
    if (d_space.cyclic) {
        invert_with_ridge(d_preconditioner.data(), d_power.data(), ridge, size);
    }
}

void soft_equaliser::remove_bias(
    gr_complex* cells, float* snr, const gr_complex* solution, float variance, float ridge)
{
    const int n = d_space.wf.n;
    d_space.to_cells(d_values.data(), solution);
    d_space.bins_to_cells(d_inverse);
    for (int m = 0, alike = d_space.is_ofdm ? 1 : n; m < n; m += alike) {
        const float error = ridge * d_inverse[m]; // the share of the variance that is left
        const float gain = std::max(1 - error, 1e-5F);
        std::fill_n(snr + m, alike, gain / (variance * error + 1 / surest_snr));
        add_scaled(cells + m, &d_values[m], 1 / gain, alike);
    }
}

} // namespace gr::afdm_isac::kernel
