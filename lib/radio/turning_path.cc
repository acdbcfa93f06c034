// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio/turning_path.h"
#include "dsp/vector_ops.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

constexpr int most_fit_pieces = 256;
constexpr int longest_wall_piece = 1 << 13;
constexpr int shortest_wall_piece = 64;
constexpr double flat_band = 0.8;      // of the bandwidth; filters and interpolation bend the rest
constexpr int delay_steps = 4;         // Newton's, from half a sample off
constexpr double wall_over_noise = 20; // in power; noise passes once in 5·10^8 lags
constexpr double faintest_wall = 2e-3; // of the path's amplitude; rounding stays under it
constexpr double same_wall_within = 0.3;
constexpr double tone_over_median = 6; // bins are cut to this, which touches 2 % of noise's

struct band_bin {
    int index;
    double freq; // radians a sample
    gr_complexd sent;
    gr_complexd received;
};

std::vector<band_bin>
bins_in_band(const fft& transform, const gr_complex* tx, const gr_complex* rx, double cell)
{
    const int n = transform.size(), highest = int(n * flat_band / (2 * cell));
    samples piece(tx, tx + n), sent(n), received(n);
    transform.forward(sent.data(), piece.data());
    std::copy_n(rx, n, piece.begin());
    transform.forward(received.data(), piece.data());
    std::vector<band_bin> bins;
    for (int k = -highest; k <= highest; k++) {
        const int index = (k + n) % n;
        bins.push_back({ index, 2 * pi * k / n, sent[index], received[index] });
    }
    return bins;
}

//! Gives the path a gain of 1 and no delay. Returns the energy that was sent.
double normalise_path(std::vector<band_bin>& bins)
{
    double sent = 0, spread = 0;
    for (const band_bin& bin : bins) {
        sent += power(bin.sent);
        spread += power(bin.sent) * square(bin.freq);
    }
    for (int step = 0; step < delay_steps; step++) {
        gr_complexd sum = 0, moment = 0;
        for (const band_bin& bin : bins) {
            sum += bin.received * conj(bin.sent);
            moment += bin.received * conj(bin.sent) * bin.freq;
        }
        const gr_complexd scale = sent / sum;
        const double delay = -(moment * scale).imag() / spread;
        const gr_complexd turn = std::polar(1.0, delay * (bins[1].freq - bins[0].freq));
        gr_complexd factor = scale * std::polar(1.0, delay * bins[0].freq);
        for (band_bin& bin : bins) {
            bin.received *= factor;
            factor *= turn;
        }
    }
    return sent;
}

struct other_paths {
    samples gains; // by lag, over the path's own
    double noise;  // the variance of each
};

// A filter of linear phase spreads the path itself, but evenly to both sides. So only the part of
// the correlation that is not Hermitian counts, which is the imaginary part of its spectrum.
other_paths
paths_beside(const fft& transform, const gr_complex* tx, const gr_complex* rx, double cell)
{
    std::vector<band_bin> bins = bins_in_band(transform, tx, rx, cell);
    const double sent = normalise_path(bins);
    samples spectrum(transform.size());
    other_paths found{ samples(transform.size()), 0 };
    if (!(sent > 0) || !std::isfinite(power(bins[0].received))) {
        return found; // a silent piece
    }
    const auto odd_part = [&](const band_bin& bin) {
        return 2 * (bin.received * conj(bin.sent)).imag() / sent;
    };
    std::vector<double> sizes(bins.size());
    std::transform(bins.begin(), bins.end(), sizes.begin(), [&](const band_bin& bin) {
        return std::abs(odd_part(bin));
    });
    const auto median = sizes.begin() + std::ptrdiff_t(sizes.size() / 2);
    std::nth_element(sizes.begin(), median, sizes.end());
    const double limit = tone_over_median * *median;
    for (const band_bin& bin : bins) {
        const double odd = std::clamp(odd_part(bin), -limit, limit);
        spectrum[bin.index] = gr_complex(0, float(odd));
        found.noise += square(odd);
    }
    transform.inverse(found.gains.data(), spectrum.data());
    return found;
}

//! The start of the one of three pieces, `step` apart, that a burst has spoilt least.
int quietest(const gr_complex* rx, int first, int step, int length)
{
    return std::min({ first, first + step, first + 2 * step },
                    [&](int a, int b) { return energy(rx + a, length) < energy(rx + b, length); });
}

} // namespace

turning_gain gain_turning_by(const path_sums& sums, double rate)
{
    const int pieces = std::min(sums.blocks(), most_fit_pieces);
    gr_complexd sum = 0;
    for (int k = 0; k < pieces; k++) {
        const path_sums::stretch piece = sums.part(k, pieces);
        sum += piece.cross * std::polar(1.0, -rate * piece.centre());
    }
    return { sum / sums.part(0, 1).sent, rate };
}

gain_fit fit_gain(const path_sums& sums)
{
    const int pieces = std::min(sums.blocks(), most_fit_pieces);
    const double length = double(sums.frame_len()) / pieces;
    std::vector<gr_complexd> parts(pieces);
    for (int k = 0; k < pieces; k++) {
        const path_sums::stretch piece = sums.part(k, pieces);
        parts[k] = piece.cross * (length / piece.count);
    }
    // Each doubling of the distance halves the error, and the one before settles its whole turns.
    double rate = 0;
    for (int apart = 1; 2 * apart <= pieces; apart *= 2) {
        gr_complexd turn = 0;
        for (int k = apart; k < pieces; k++) {
            turn += parts[k] * conj(parts[k - apart]);
        }
        rate += std::arg(turn * std::polar(1.0, -rate * apart * length)) / (apart * length);
    }
    return { gain_turning_by(sums, 0), gain_turning_by(sums, rate) };
}

offset_test::offset_test(int frame_len, double cell)
    : d_fft(1 << std::ilogb(std::clamp(frame_len / 4, 4, longest_wall_piece))), d_cell(cell)
{
}

bool offset_test::wall_turns_with(const gr_complex* tx,
                                  const gr_complex* rx,
                                  int count,
                                  double rate) const
{
    const int length = d_fft.size();
    if (length < shortest_wall_piece * d_cell || count < 2 * length || !std::isfinite(rate)) {
        return false;
    }
    // Half a turn on, a wall that stands still has the opposite sign.
    const double room = count - length;
    const double half_turn = std::clamp(pi / std::abs(rate), double(length), room);
    const int step = std::min(length, int(half_turn / 8));
    const auto paths_at = [&](double place) {
        const int first = quietest(rx, std::min(int(place), int(room) - 2 * step), step, length);
        samples still(length); // the turn within a piece would count as noise
        for (int i = 0; i < length; i++) {
            still[i] = rx[first + i] * std::polar(1.0F, float(-rate * i));
        }
        return paths_beside(d_fft, tx + first, still.data(), d_cell);
    };
    // The third place is uneven, so that no second mover fits both.
    const other_paths first = paths_at(0), second = paths_at(half_turn),
                      third = paths_at(0.618 * room);
    const double least = std::max(wall_over_noise * first.noise, square(faintest_wall));
    for (int lag = 1; lag < length / 4; lag++) {
        const gr_complexd wall = first.gains[lag];
        const auto agrees = [&](const other_paths& later) {
            return std::abs(gr_complexd(later.gains[lag]) - wall) <
                   same_wall_within * std::abs(wall);
        };
        if (power(wall) > least && agrees(second) && agrees(third)) {
            return true;
        }
    }
    return false;
}

} // namespace gr::afdm_isac::kernel
