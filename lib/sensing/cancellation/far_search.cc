// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/far_search.h"
#include "dsp/phasors.h"
#include "dsp/vector_ops.h"
#include <volk/volk.h>

namespace gr::afdm_isac::kernel {

doppler_finder::doppler_finder(const reference_signal& reference, const decomposition& frame)
    : d_reference(reference),
      d_frame(frame),
      d_spectrum(frame.chunks()),
      d_rotation(decomposition::longest_chunk),
      d_turns(frame.chunks() + 1)
{
}

namespace {
// A quarter of a long window doubles the deviation. Runs of chunks keep the prefetcher at work.
constexpr int sparse_stride = 4, sparse_run = 16, least_sparse_chunks = 4096;
} // namespace

void doppler_finder::correlate(const gr_complex* window, int lag, double near, int stride)
{
    if (near != 0) {
        fill_phasors(d_rotation, near);
        d_frame.turns_at_edges(d_turns, -near);
    }
    const int ahead = d_reference.sent.layout().start - lag; // of the sent sample in an echo
    const double norm = d_reference.echo_energy() * d_reference.psf.filled().length;
    for (int chunk = 0; chunk < d_frame.chunks(); chunk++) {
        const int first = d_frame.chunk_start(chunk), count = d_frame.chunk_len(chunk);
        gr_complexd sum = 0;
        const bool is_read = first + ahead >= 0 && chunk / sparse_run % stride == 0;
        if (is_read && near == 0) {
            sum = inner_product(window + first, d_reference.tx() + first + ahead, count);
        } else if (is_read) {
            std::array<gr_complex, decomposition::longest_chunk> shifted;
            volk_32fc_x2_multiply_32fc_u(
                shifted.data(), d_reference.tx() + first + ahead, d_rotation.data(), count);
            sum =
                inner_product(window + first, shifted.data(), count) * gr_complexd(d_turns[chunk]);
        }
        d_spectrum.values()[chunk] = sum * (stride / std::sqrt(norm));
    }
}

periodogram::line
doppler_finder::find_near(const gr_complex* window, int lag, double known, bool is_sparse)
{
    const bool is_long = d_frame.chunks() >= least_sparse_chunks;
    correlate(window, lag, 0, is_sparse && is_long ? sparse_stride : 1);
    const periodogram::line line = d_spectrum.refined({ known * d_frame.mean_chunk_len(), 0 });
    return { line.frequency / d_frame.mean_chunk_len(), line.power };
}

periodogram::line
doppler_finder::find(const gr_complex* window, int lag, double near, double least_power)
{
    correlate(window, lag, near, 1);
    periodogram::line line = d_spectrum.highest_bin();
    line = line.power >= least_power ? d_spectrum.refined(line) : line;
    return { near + line.frequency / d_frame.mean_chunk_len(), line.power };
}

namespace {

int piece_length(int width)
{
    const int wanted = int(thresholds::far_piece_share * width);
    return std::min(std::clamp(wanted, thresholds::least_far_piece, thresholds::most_far_piece),
                    width / 2);
}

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

far_search::far_search(const search& asked,
                       const reference_signal& reference,
                       const decomposition& frame)
    : d_search(asked),
      d_reference(reference),
      d_length(piece_length(frame.width())),
      d_lags(asked.max_lag + 1 + d_length / 2),
      d_fft(fast_length(d_length + d_lags)),
      d_time(d_fft.size()),
      d_spectrum(d_fft.size()),
      d_by_lag(d_lags),
      d_piece_spectrum(d_length),
      d_doppler(reference, frame)
{
}

bool far_search::is_searched(double doppler) const
{
    return std::abs(doppler) <= (d_search.layout.max_bin + 0.5) * d_search.layout.doppler_step;
}

// The two real envelopes share one transform, as its real and its imaginary part.
void far_search::correlate_envelopes(const gr_complex* piece)
{
    const int n = d_fft.size(), sent_len = d_length + d_lags - 1;
    std::fill(d_time.begin(), d_time.end(), 0);
    write_envelope(parts(d_time.data() + d_lags - 1), piece, d_length);
    write_envelope(parts(d_time.data()) + 1,
                   d_reference.tx() + d_search.layout.start + d_first - (d_lags - 1),
                   sent_len);
    d_fft.forward(d_spectrum.data(), d_time.data());
    conjugate_spectrum(d_time.data(), d_spectrum.data(), n);
    for (int bin = 0; bin < n; bin++) {
        const gr_complex both = d_spectrum[bin], mirrored = d_time[bin];
        d_spectrum[bin] = (both + mirrored) * std::conj(both - mirrored); // -4j times the product
    }
    d_fft.inverse(d_time.data(), d_spectrum.data());
    const auto scale = float(-std::sqrt(sent_len / d_reference.psf.cell()) / (4.0 * n));
    for (int lag = 0; lag < d_lags; lag++) {
        d_by_lag[lag] = d_time[lag].imag() * scale;
    }
}

far_search::found far_search::examine(const decomposition& frame, int first_lag, int end_lag)
{
    const auto highest = std::max_element(d_by_lag.begin() + first_lag, d_by_lag.begin() + end_lag);
    if (first_lag >= end_lag || *highest < thresholds::envelope_sigmas) {
        return {};
    }
    const auto lag = int(highest - d_by_lag.begin());
    const gr_complex* piece = frame.residual + d_first;
    const gr_complex* sent = d_reference.tx() + d_search.layout.start + d_first - lag;
    volk_32fc_x2_multiply_conjugate_32fc_u(d_piece_spectrum.values(), piece, sent, d_length);
    const periodogram::line rough = d_piece_spectrum.highest_bin();
    const double share = rough.power / (energy(piece, d_length) * energy(sent, d_length));
    if (!(share * d_length > square(thresholds::chance_sigmas) * d_reference.psf.cell())) {
        return {};
    }
    if (lag <= d_search.max_lag && is_searched(std::abs(rough.frequency) + 1.0 / d_length)) {
        return { lag, rough.frequency, share };
    }
    return { lag, d_doppler.find(frame.residual, lag, rough.frequency).frequency, share };
}

far_search::found far_search::strongest(const decomposition& frame)
{
    // The piece ends with the burst, and starts late enough for every lag to have been sent.
    const echo_span& filled = d_reference.psf.filled();
    const int end = nearest(filled.offset + (frame.width() + filled.length) / 2);
    d_first = std::max(std::min(end, frame.width()) - d_length, d_length / 2);
    correlate_envelopes(frame.residual + d_first);

    const found near = examine(frame, 0, d_search.max_lag + 1);
    const found far = examine(frame, d_search.max_lag + 1, d_lags);
    if (near.share > 0 && !is_searched(near.doppler)) {
        return near.share > far.share ? near : far;
    }
    // A target has copies beyond the search: weak ones by the prefix, and strong ones if symbols
    // or the whole signal repeat. They go with it, once the detector has found it.
    const gr_complex* sent = d_reference.tx() + d_search.layout.start + d_first;
    const double alike = power(inner_product(sent - far.lag, sent - near.lag, d_length));
    const bool repeats = d_reference.ambiguity() > 0 ||
                         alike > thresholds::prefix_copy_share * energy(sent - far.lag, d_length) *
                                     energy(sent - near.lag, d_length);
    const double copy = repeats ? thresholds::ambiguity_margin : thresholds::prefix_copy_share;
    return far.share > copy * near.share ? far : found{};
}

} // namespace gr::afdm_isac::kernel
