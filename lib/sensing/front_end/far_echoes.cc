// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/far_echoes.h"
#include "dsp/phasors.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr int edge_rows = 8; // of the map, in which the channel lacks room for an echo's taps

//! A 27th of the frame costs a fiftieth of the time. Echoes are sought to half that beyond
//! max_delay.
int piece_length(int width) { return std::min(std::clamp(width / 27, 2048, 32768), width / 2); }

//! Writes |values|² to every other float, with a mean of 0 and a sum of squares of 1.
void write_envelope(float* out, const gr_complex* values, int count)
{
    const double mean = energy(values, count) / count;
    const float scale = mean > 1e-36 ? float(1 / mean) : 0;
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t t = 0; t < count; t++) {
        out[2 * t] = power(values[t]) * scale - 1;
        sum += square(out[2 * t]);
    }
    const float norm = sum > 0 ? 1 / std::sqrt(sum) : 0;
    for (ptrdiff_t t = 0; t < count; t++) {
        out[2 * t] *= norm;
    }
}

} // namespace

far_echo_canceller::far_echo_canceller(const reference_signal& reference, thread_team& team)
    : d_reference(reference),
      d_grid(reference.layout()),
      d_length(piece_length(d_grid.width)),
      d_lags(d_grid.start + 1 + d_length / 2),
      d_fft(fast_length(d_length + d_lags)),
      d_envelopes(d_fft.size()),
      d_bins(d_envelopes),
      d_piece_spectrum(d_length),
      d_finder(reference, team),
      d_time(d_grid.fft_len),
      d_sent(d_time),
      d_spectrum(d_time),
      d_rotation(d_grid.block_len),
      d_profile(d_grid.lags),
      d_fit(d_grid.lags)
{
    d_by_order.fill(d_time);
}

// Returns -1 if none stands out. The two real envelopes share one transform, as its two parts.
int far_echo_canceller::strongest_lag(const gr_complex* piece, int first)
{
    const int n = d_fft.size(), sent_len = d_length + d_lags - 1;
    set_zero(d_envelopes);
    write_envelope(parts(d_envelopes.data() + d_lags - 1), piece, d_length);
    write_envelope(parts(d_envelopes.data()) + 1,
                   d_reference.tx() + d_grid.start + first - (d_lags - 1),
                   sent_len);
    d_fft.forward(d_bins.data(), d_envelopes.data());
    conjugate_spectrum(d_envelopes.data(), d_bins.data(), n);
    for (int bin = 0; bin < n; bin++) {
        const gr_complex both = d_bins[bin], mirrored = d_envelopes[bin];
        d_bins[bin] = (both + mirrored) * std::conj(both - mirrored); // -4j times the product
    }
    d_fft.inverse(d_envelopes.data(), d_bins.data());
    const auto lower = [](gr_complex a, gr_complex b) { return a.imag() < b.imag(); };
    const auto top = std::min_element(d_envelopes.begin(), d_envelopes.begin() + d_lags, lower);
    const double sigmas =
        top->imag() * -std::sqrt(sent_len / d_reference.delay().area()) / (4.0 * n);
    return sigmas > thresholds::chance_sigmas ? int(top - d_envelopes.begin()) : -1;
}

double far_echo_canceller::find(const decomposition& frame)
{
    // The piece ends with the burst, and starts late enough for every lag to have been sent.
    int end = d_reference.chunks.count();
    while (!d_reference.is_active(end - 1)) {
        end--;
    }
    const int first = std::max(d_reference.chunks.start(end) - d_length, d_length / 2);
    const gr_complex* piece = frame.residual + first;
    if ((d_lag = strongest_lag(piece, first)) < 0) {
        return 0;
    }
    const gr_complex* sent = d_reference.tx() + d_grid.start + first - d_lag;
    multiply_conjugate(d_piece_spectrum.values(), piece, sent, d_length);
    const periodogram::line rough = d_piece_spectrum.highest_bin();
    const double share = rough.power / (energy(piece, d_length) * energy(sent, d_length));
    const auto is_searched = [&](double doppler) {
        return d_lag <= d_grid.start - edge_rows &&
               std::abs(doppler) <= (d_grid.max_bin + 1) * d_grid.doppler_step;
    };
    if (!(share * d_length > square(thresholds::chance_sigmas) * d_reference.delay().area()) ||
        is_searched(std::abs(rough.frequency) + 1.0 / d_length)) {
        return 0;
    }
    d_doppler = d_finder(frame.residual, d_lag, rough.frequency).frequency;
    return is_searched(d_doppler) ? 0 : share;
}

// Leaves the delayed sent block's spectrum in d_sent, and gives the block's polynomials. They are
// orthogonal only over a frame without silences.
std::array<float, far_echo_canceller::orders> far_echo_canceller::load_block(int block)
{
    const int first = block * d_grid.block_len - (d_lag - (d_grid.first_lag + d_grid.lags / 2));
    const int from = std::clamp(-first, 0, d_grid.fft_len),
              to = std::clamp(d_grid.frame_len - first, from, d_grid.fft_len);
    d_reference.sent.transform().forward(
        d_sent.data(), { d_reference.tx() + (from < to ? first + from : 0), from, to - from });
    const auto x = float(
        (2.0 * block * d_grid.block_len + d_reference.sent.block_size(block)) / d_grid.width - 1);
    const bool is_filled =
        d_reference.echo_energy() > 0.8 * d_reference.echo_power() * d_grid.width;
    return { 1, is_filled ? 1.7320508F * x : 0, is_filled ? 1.118034F * (3 * x * x - 1) : 0 };
}

void far_echo_canceller::correlate(const decomposition& frame)
{
    const int n = d_grid.fft_len;
    std::for_each(d_by_order.begin(), d_by_order.end(), set_zero);
    for (int block = 0; block < d_grid.blocks; block++) {
        const int first = block * d_grid.block_len, count = d_reference.sent.block_size(block);
        const auto weights = load_block(block);
        multiply_conjugate(d_time.data(), frame.residual + first, d_rotation.data(), count);
        d_reference.sent.transform().forward(d_spectrum.data(),
                                             { d_time.data(), d_grid.lags - 1, count });
        multiply_conjugate(d_time.data(), d_spectrum.data(), d_sent.data(), n);
        const auto turn = gr_complex(phasor(-d_doppler * first) / (n * d_reference.echo_energy()));
        for (int order = 0; order < orders; order++) {
            add_scaled(d_by_order[order].data(), d_time.data(), turn * weights[order], n);
        }
    }
}

void far_echo_canceller::cancel(decomposition& frame)
{
    const fft& transform = d_reference.sent.transform();
    fill_phasors(d_rotation, d_doppler);
    correlate(frame);
    // What is taken here never returns to the map, so nothing may be taken from within the search.
    const int last_searched =
        d_grid.start - d_reference.delay().kernel().half_len() + 2 - d_lag + d_grid.lags / 2;
    const bool is_slow = std::abs(d_doppler) <= d_grid.doppler_of(d_grid.columns - 1);
    const int searched_rows = is_slow && d_lag > d_grid.start - edge_rows
                                  ? std::clamp(last_searched, 0, d_grid.lags / 2)
                                  : 0;
    for (samples& spectrum : d_by_order) {
        transform.inverse(d_time.data(), spectrum.data());
        std::copy_n(d_time.begin(), d_grid.lags, d_profile.begin());
        std::fill_n(d_profile.begin(), searched_rows, 0);
        d_fit(d_reference.delay(),
              d_profile,
              frame.residual_power() * d_reference.delay().area() / d_reference.echo_energy());
        d_reference.sent.tap_spectrum(spectrum.data(), d_fit.taps.data(), d_time.data());
    }
    for (int block = 0; block < d_grid.blocks; block++) {
        const int first = block * d_grid.block_len, count = d_reference.sent.block_size(block);
        const auto weights = load_block(block);
        const auto turn = gr_complex(phasor(d_doppler * first));
        set_zero(d_spectrum);
        for (int order = 0; order < orders; order++) {
            add_scaled(
                d_spectrum.data(), d_by_order[order].data(), turn * weights[order], d_grid.fft_len);
        }
        transform.convolve(d_time.data(), d_sent.data(), d_spectrum.data());
        gr_complex* echo = d_time.data() + d_grid.lags - 1;
        multiply(echo, echo, d_rotation.data(), count);
        frame.remove(first, echo, count);
    }
    frame.measure_all();
}

} // namespace gr::afdm_isac::kernel
