// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/symbol_space.h"
#include "dsp/phasors.h"
#include "dsp/vector_ops.h"
#include <volk/volk.h>
#include <algorithm>
#include <array>

namespace gr::afdm_isac::kernel {

symbol_space::symbol_space(const waveform& shape)
    : wf(shape.checked()),
      cyclic(wf.has_cyclic_prefix()),
      is_ofdm(cyclic && std::abs(wf.c1) * square<double>(wf.n) < 0.5),
      period(cyclic ? wf.n : wf.n + wf.n_cpp),
      size(wf.oversampled(period)),
      observed(wf.oversampled(wf.n)),
      unknowns(cyclic ? size : wf.n),
      transform(size),
      d_daft(wf),
      d_period_fft(period),
      d_prefix_phases(wf.n_cpp),
      d_time(period),
      d_bins(period),
      d_spectrum(size)
{
    for (int k = -wf.n_cpp; k < 0; k++) {
        d_prefix_phases[k + wf.n_cpp] = chirp(-wf.c1, double(wf.n) * (wf.n + 2 * k));
    }
}

void symbol_space::spread(gr_complex* out, const gr_complex* bins) const
{
    const int negative = period / 2, positive = period - negative;
    const auto scale = float(1 / std::sqrt(period));
    volk_32f_s32f_multiply_32f_u(parts(out), parts(bins), scale, 2 * positive);
    std::fill(out + positive, out + size - negative, 0);
    volk_32f_s32f_multiply_32f_u(
        parts(out + size - negative), parts(bins + positive), scale, 2 * negative);
}

void symbol_space::gather(gr_complex* bins, const gr_complex* in) const
{
    const int negative = period / 2, positive = period - negative;
    const auto scale = float(1 / std::sqrt(period));
    volk_32f_s32f_multiply_32f_u(parts(bins), parts(in), scale, 2 * positive);
    volk_32f_s32f_multiply_32f_u(
        parts(bins + positive), parts(in + size - negative), scale, 2 * negative);
}

void symbol_space::from_cells(gr_complex* out, const gr_complex* cells)
{
    d_daft.modulate(cyclic ? d_time.data() : out, cells);
    if (cyclic) {
        d_period_fft.forward(d_bins.data(), d_time.data());
        spread(out, d_bins.data());
    }
}

void symbol_space::to_cells(gr_complex* cells, const gr_complex* in)
{
    if (cyclic) {
        gather(d_bins.data(), in);
        d_period_fft.inverse(d_time.data(), d_bins.data());
    }
    d_daft.demodulate(cells, cyclic ? d_time.data() : in);
}

const gr_complex* symbol_space::spectrum(const gr_complex* in)
{
    if (cyclic) {
        return in;
    }
    volk_32fc_x2_multiply_32fc_u(
        d_time.data(), in + wf.n - wf.n_cpp, d_prefix_phases.data(), wf.n_cpp);
    std::copy_n(in, wf.n, d_time.data() + wf.n_cpp);
    d_period_fft.forward(d_bins.data(), d_time.data());
    spread(d_spectrum.data(), d_bins.data());
    return d_spectrum.data();
}

void symbol_space::fold(gr_complex* values)
{
    if (cyclic) {
        return;
    }
    gather(d_bins.data(), values);
    d_period_fft.inverse(d_time.data(), d_bins.data());
    std::copy_n(d_time.data() + wf.n_cpp, wf.n, values);
    add_correlation(values + wf.n - wf.n_cpp, d_time.data(), d_prefix_phases.data(), wf.n_cpp);
}

// A chirp lies all over the band, and an OFDM subcarrier on one bin.
void symbol_space::bins_to_cells(floats& values) const
{
    const int negative = period / 2;
    if (size > period) {
        std::copy(values.end() - negative, values.end(), values.begin() + period - negative);
    }
    if (!is_ofdm) {
        float sum = 0;
        volk_32f_accumulator_s32f_u(&sum, values.data(), period);
        std::fill_n(values.data(), wf.n, sum / float(period));
    }
}

void symbol_space::delay_ramp(gr_complex* out, gr_complexd gain, double delay) const
{
    const int negative = period / 2, positive = period - negative;
    const double turns = -delay / period;
    fill_phasors(out, gain, turns, positive);
    std::fill(out + positive, out + size - negative, 0);
    fill_phasors(out + size - negative, gain * phasor(-turns * negative), turns, negative);
}

void symbol_space::doppler_ramp(gr_complex* out, double doppler) const
{
    const double turns = doppler / observed;
    std::fill_n(out, size - observed, 0);
    fill_phasors(out + size - observed,
                 phasor(-turns * (observed - 1) / 2) / std::sqrt(size),
                 turns,
                 observed);
}

void symbol_space::read(gr_complex* window,
                        const stream_view& stream,
                        int64_t first,
                        float gain) const
{
    std::fill_n(window, size - observed, 0);
    stream.read(window + size - observed, first, observed, gain);
}

float symbol_space::read_slot(gr_complex* windows,
                              const stream_view& stream,
                              int64_t first,
                              int symbols,
                              double doppler) const
{
    // The median of a few places, since a fade, a gap or a burst may lie at any one of them.
    std::array<float, 7> gains{};
    for (size_t place = 0; place < gains.size(); place++) {
        const auto offset = int64_t(place * (symbols - 1) * wf.symbol_len() / gains.size());
        gains[place] = stream.unit_gain(first + offset, observed);
    }
    std::sort(gains.begin(), gains.end());
    const float gain = gains[gains.size() / 2];
    const double turns = -doppler / observed;
    samples rotation(observed);
    for (int symbol = 0; symbol < symbols; symbol++, windows += size) {
        const int64_t offset = int64_t(symbol) * wf.symbol_len();
        gr_complex* seen = windows + size - observed;
        read(windows, stream, first + offset, gain);
        fill_phasors(rotation.data(), phasor(turns * double(offset)), turns, observed);
        volk_32fc_x2_multiply_32fc_u(seen, seen, rotation.data(), observed);
    }
    return gain;
}

} // namespace gr::afdm_isac::kernel
