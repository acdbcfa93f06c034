// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/echo_taps.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

echo_taps::echo_taps(const point_spread& psf)
    : d_psf(psf), d_fft(shifted_len), d_padded(shifted_len), d_spectrum(shifted_len)
{
    // Pages that are never reached are never mapped.
    constexpr size_t usual_echoes = 256;
    d_ramps.reserve(size_t(phases + 1) * shifted_len);
    d_shifted.reserve(usual_echoes * d_ramps.capacity());
    d_first.reserve(usual_echoes);
}

void echo_taps::load(span<const echo> echoes)
{
    d_echoes = echoes;
    d_shifted.clear();
    d_first.clear();
    for (const echo& e : echoes) {
        require(e.first >= 0 && e.count >= 0 && e.count <= echo::max_taps &&
                    e.first + e.count <= d_psf.layout().lags,
                "an echo's taps must lie within the image's rows");
        require(std::abs(e.walk) < 1 && std::abs(e.doppler) <= 1,
                "an echo's walk and Doppler shift must be under 1 a sample");
        d_first.push_back(d_shifted.size());
        if (e.walk != 0) {
            tabulate_shifts(e);
        }
    }
}

void echo_taps::tabulate_shifts(const echo& e)
{
    for (auto i = int(d_ramps.size()); i < (phases + 1) * shifted_len; i++) {
        const int phase = i / shifted_len, bin = wrapped(i + shifted_len / 2, shifted_len);
        const double frequency = double(bin) / shifted_len - 0.5;
        d_ramps.emplace_back(phasor(-frequency * phase / phases) / double(shifted_len));
    }
    std::fill(d_padded.begin(), d_padded.end(), 0);
    std::copy_n(e.taps.begin(), e.count, d_padded.begin() + padding);
    d_fft.forward(d_spectrum.data(), d_padded.data());
    const size_t first = d_shifted.size();
    d_shifted.resize(first + d_ramps.size());
    for (size_t at = 0; at < d_ramps.size(); at += shifted_len) {
        std::fill(d_padded.begin(), d_padded.end(), 0);
        add_product(d_padded.data(), d_spectrum.data(), d_ramps.data() + at, 1, shifted_len);
        d_fft.inverse(d_shifted.data() + first + at, d_padded.data());
    }
}

void echo_taps::add(gr_complex* rows, size_t index, double time, gr_complex weight) const
{
    const echo& e = d_echoes[index];
    weight *= legendre(e.order, float(2 * time / d_psf.filled().length));
    if (e.walk == 0) {
        add_scaled(rows + e.first, e.taps.data(), weight, e.count);
        return;
    }
    const double shift = e.walk * time, whole = std::floor(shift), fine = (shift - whole) * phases;
    const int phase = std::min(int(fine), phases - 1);
    const int first = e.first - padding + int(whole), count = e.count + 2 * padding;
    const gr_complex* below = d_shifted.data() + d_first[index] + ptrdiff_t(phase) * shifted_len;
    const auto blend = float(fine - phase);
    add_within(rows, first, below, count, weight * (1 - blend));
    add_within(rows, first, below + shifted_len, count, weight * blend);
}

void echo_taps::add_within(
    gr_complex* rows, int first, const gr_complex* taps, int count, gr_complex by) const
{
    const int from = std::max(first, 0), end = std::min(first + count, d_psf.layout().lags);
    if (from < end) {
        add_scaled(rows + from, taps + (from - first), by, end - from);
    }
}

} // namespace gr::afdm_isac::kernel
