// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/estimation/dictionaries.h"
#include "dsp/phasors.h"
#include "dsp/vector_ops.h"
#include <volk/volk.h>
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

constexpr int delay_margin = 4; // samples, for the ringing of filters

//! Orthonormal on `length` points, by their three-term recurrence.
Eigen::MatrixXd legendre_polynomials(int length, int count)
{
    const Eigen::ArrayXd time = Eigen::ArrayXd::LinSpaced(length, -1, 1);
    Eigen::MatrixXd values = Eigen::MatrixXd::Ones(length, count);
    for (int order = 1; order < count; order++) {
        auto column = values.col(order);
        column = time * values.col(order - 1).array();
        if (order > 1) {
            column -= column.dot(values.col(order - 2)) / length * values.col(order - 2);
        }
        column *= std::sqrt(length) / column.norm();
    }
    return values;
}

} // namespace

delay_dictionary::delay_dictionary(const symbol_space& space)
    : d_space(space),
      d_fft(2 * space.period),
      d_size(std::min(4 * (space.wf.n_cpp + delay_margin), d_fft.size())),
      d_first(space.wf.n_cpp - d_size / 2),
      d_overlaps(2 * size_t(d_size)),
      d_bins(d_fft.size()),
      d_taps(d_fft.size()),
      d_transformed(d_fft.size())
{
    const int period = space.period;
    const double centre = period % 2 == 0 ? -0.5 : 0; // of the bins in use
    for (int distance = -d_size; distance < d_size; distance++) {
        const double lag = distance / 2.0, denominator = period * std::sin(pi * lag / period);
        const double overlap = std::abs(denominator) < 1e-9 ? 1 : std::sin(pi * lag) / denominator;
        d_overlaps[distance + d_size] = gr_complex(overlap * phasor(centre * lag / period));
    }
}

void delay_dictionary::correlate(gr_complex* out, const gr_complex* response)
{
    const int negative = d_space.period / 2, positive = d_space.period - negative;
    std::copy_n(response, positive, d_bins.begin());
    std::copy_n(response + d_space.size - negative, negative, d_bins.end() - negative);
    d_fft.inverse(d_transformed.data(), d_bins.data());
    const auto scale = float(1 / std::sqrt(d_space.period));
    const int early = -d_first; // negative delays, which wrap
    const gr_complex* lags = d_transformed.data();
    volk_32f_s32f_multiply_32f_u(parts(out), parts(lags + d_fft.size() - early), scale, 2 * early);
    volk_32f_s32f_multiply_32f_u(parts(out + early), parts(lags), scale, 2 * (d_size - early));
}

void delay_dictionary::synthesise(gr_complex* response,
                                  const std::vector<int>& atoms,
                                  const gr_complex* values)
{
    const auto scale = float(1 / std::sqrt(d_space.period));
    for (const int atom : atoms) {
        d_taps[wrapped(d_first + atom, d_fft.size())] = scale * *values++;
    }
    d_fft.forward(d_transformed.data(), d_taps.data());
    for (const int atom : atoms) {
        d_taps[wrapped(d_first + atom, d_fft.size())] = 0;
    }
    const int negative = d_space.period / 2, positive = d_space.period - negative;
    std::copy_n(d_transformed.begin(), positive, response);
    clear(response + positive, d_space.size - d_space.period);
    std::copy_n(d_transformed.end() - negative, negative, response + d_space.size - negative);
}

void delay_dictionary::gram_column(gr_complex* out, int atom) const
{
    std::copy_n(&d_overlaps[d_size - atom], d_size, out);
}

doppler_dictionary::doppler_dictionary(const symbol_space& space, int symbols, double reach)
    : d_step(space.observed / (2.0 * symbols * space.wf.symbol_len())),
      d_half(int(std::ceil(reach / d_step)))
{
    const int length = space.observed, count = std::min(int(pi * reach * 1.1) + 6, length / 2);
    d_polynomials.setZero(space.size, count);
    d_polynomials.bottomRows(length).real() = legendre_polynomials(length, count).cast<float>();
    d_within.resize(count, 2 * d_half + 1);
    d_between.resize(symbols, 2 * d_half + 1);
    samples wave(length);
    for (int atom = 0; atom <= d_half; atom++) {
        const double turns = atom * d_step / length;
        fill_phasors(wave.data(), phasor(-turns * (length - 1) / 2), turns, length);
        for (int order = 0; order < count; order++) {
            const gr_complex* values = polynomial(order) + space.size - length;
            d_within(order, d_half + atom) =
                gr_complex(inner_product(wave.data(), values, length) / double(length));
        }
        fill_phasors(
            d_between.col(d_half + atom).data(), 1, turns * space.wf.symbol_len(), symbols);
        d_within.col(d_half - atom) = d_within.col(d_half + atom).conjugate();
        d_between.col(d_half - atom) = d_between.col(d_half + atom).conjugate();
    }
}

int doppler_dictionary::steps_in(double doppler) const
{
    return int(std::min(std::ceil(std::abs(doppler) / d_step), double(d_half)));
}

int doppler_dictionary::polynomials_for(double doppler, double error) const
{
    if (square(pi * doppler) / 3 < error) { // what a constant leaves; finer than the grid can tell
        return 1;
    }
    const auto shift = d_within.col(d_half + steps_in(doppler));
    int count = 2;
    while (count < shift.size() && 1 - shift.head(count).squaredNorm() > error) {
        count++;
    }
    return count;
}

Eigen::MatrixXcf doppler_dictionary::atoms(double reach, int symbols, int polynomials) const
{
    const int half = steps_in(reach);
    Eigen::MatrixXcf result(symbols * polynomials, 2 * half + 1);
    for (int atom = -half; atom <= half; atom++) {
        gr_complex* values = result.col(half + atom).data();
        for (int symbol = 0; symbol < symbols; symbol++) {
            for (int order = 0; order < polynomials; order++) {
                *values++ = d_between(symbol, d_half + atom) * d_within(order, d_half + atom);
            }
        }
    }
    return result;
}

} // namespace gr::afdm_isac::kernel
