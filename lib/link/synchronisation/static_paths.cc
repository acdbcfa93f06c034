// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/synchronisation/static_paths.h"
#include "dsp/vector_ops.h"
#include <volk/volk.h>
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

constexpr int most_fit_rounds = 6;
// A round is taken to leave at most this share of its own step. It is the last once that is less
// than the noise.
constexpr double left_by_round = 0.01;
// Of the mean density, so that the empty part of the band takes no large steps.
constexpr float density_loading = 1e-4F;

int checked_block_len(int reach, int piece_len, int most_pieces)
{
    require(reach >= 0 && piece_len > 2 && most_pieces > 0 && reach + 0.5 * piece_len < 1 << 24,
            "the reach or the pieces are out of range");
    return fast_length(piece_len + 2 * reach);
}

} // namespace

static_paths::static_paths(int reach, int piece_len, int most_pieces)
    : d_reach(reach),
      d_piece_len(piece_len),
      d_fft(checked_block_len(reach, piece_len, most_pieces)),
      d_sent(size_t(most_pieces) * d_fft.size()),
      d_density(d_fft.size())
{
    for (samples* each :
         { &d_response, &d_slope_response, &d_cross, &d_left, &d_model, &d_slope, &d_spectrum }) {
        each->resize(d_fft.size());
    }
}

void static_paths::fit(gr_complex* taps,
                       piece_error* errors,
                       const stream_view& tx,
                       const int64_t* starts,
                       const gr_complex* rx,
                       int pieces)
{
    const int size = d_fft.size();
    load(tx, starts, pieces);
    clear(taps, lags());
    for (int round = 0; round < most_fit_rounds && refine(taps, rx, pieces, round == 0);) {
        round++;
    }
    for (int bin = 0; bin < size; bin++) {
        const double frequency = double(2 * bin < size ? bin : bin - size) / size;
        d_slope_response[bin] = d_response[bin] * gr_complex(0, float(2 * pi * frequency));
    }
    for (int piece = 0; piece < pieces; piece++) {
        errors[piece] = measure(piece, rx + ptrdiff_t(piece) * d_piece_len);
    }
}

void static_paths::load(const stream_view& tx, const int64_t* starts, int pieces)
{
    const int size = d_fft.size();
    require(pieces > 0 && size_t(pieces) * size <= d_sent.size(), "too few or too many pieces");
    clear(d_cross.data(), size);
    for (int piece = 0; piece < pieces; piece++) {
        gr_complex* spectrum = &d_sent[size_t(piece) * size];
        tx.read(d_model.data(), starts[piece] - d_reach, size, 1);
        d_fft.forward(spectrum, d_model.data());
        add_correlation(d_cross.data(), spectrum, spectrum, size);
    }
    const float mean = std::accumulate(d_cross.begin(), d_cross.end(), gr_complex()).real() / size;
    require(mean > 0, "nothing was sent in these pieces");
    for (int bin = 0; bin < size; bin++) {
        d_density[bin] = (d_cross[bin].real() + density_loading * mean) * float(d_piece_len);
    }
}

// Says whether another round is worth its cost.
bool static_paths::refine(gr_complex* taps, const gr_complex* rx, int pieces, bool is_first)
{
    const int size = d_fft.size();
    gr_complex* left = d_left.data() + d_reach; // the rest of d_left stays zero
    double before = 0;
    clear(d_cross.data(), size);
    for (int piece = 0; piece < pieces; piece++, rx += d_piece_len) {
        if (is_first) {
            std::copy_n(rx, d_piece_len, left);
        } else {
            subtract(left, rx, filtered(d_model, piece, d_response), 0, d_piece_len);
        }
        before += energy(left, d_piece_len);
        d_fft.forward(d_spectrum.data(), d_left.data());
        add_correlation(d_cross.data(), d_spectrum.data(), &d_sent[size_t(piece) * size], size);
    }
    for (int bin = 0; bin < size; bin++) {
        d_spectrum[bin] = d_cross[bin] / d_density[bin];
    }
    d_fft.inverse(d_model.data(), d_spectrum.data());
    d_fft.inverse(d_slope.data(), d_cross.data());

    double step = 0; // the energy that it takes out
    for (int lag = -d_reach; lag <= d_reach; lag++) {
        const int at = wrapped(lag, size);
        taps[d_reach + lag] += d_model[at];
        step += (gr_complexd(d_model[at]) * std::conj(gr_complexd(d_slope[at]))).real() / size;
    }
    clear(d_model.data(), size);
    for (int lag = -d_reach; lag <= d_reach; lag++) {
        d_model[wrapped(lag, size)] = taps[d_reach + lag] / float(size);
    }
    d_fft.forward(d_response.data(), d_model.data());
    return is_first || left_by_round * step > before - step;
}

const gr_complex* static_paths::filtered(samples& out, int piece, const samples& response)
{
    const int size = d_fft.size();
    volk_32fc_x2_multiply_32fc_u(
        d_spectrum.data(), &d_sent[size_t(piece) * size], response.data(), size);
    d_fft.inverse(out.data(), d_spectrum.data());
    return out.data() + d_reach;
}

piece_error static_paths::measure(int piece, const gr_complex* rx)
{
    constexpr double tiny = 1e-60;
    const int n = d_piece_len;
    const gr_complex* model = filtered(d_model, piece, d_response);
    const gr_complex* slope = filtered(d_slope, piece, d_slope_response);
    gr_complex* left = d_left.data() + d_reach;
    subtract(left, rx, model, 0, n);

    const double strength = energy(model, n) + tiny;
    const gr_complexd shared = inner_product(slope, model, n) / strength;
    const gr_complexd swell = inner_product(left, model, n) / strength;
    const double sharpness = std::max(energy(slope, n) - power(shared) * strength, tiny);
    const gr_complexd lead =
        (inner_product(left, slope, n) - swell * std::conj(shared) * strength) / sharpness;
    const double whole = energy(left, n);
    const double rest = whole - power(swell) * strength - power(lead) * sharpness;
    // Single precision leaves 1e-7 of the whole in that difference.
    const double noise = std::max({ rest, 1e-6 * whole, 1e-12 * strength }) / (n - 2);
    return { 1.0 + swell - lead * shared, -lead, strength, sharpness, noise };
}

} // namespace gr::afdm_isac::kernel
