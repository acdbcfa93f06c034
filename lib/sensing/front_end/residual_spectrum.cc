// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/residual_spectrum.h"
#include "dsp/peak.h"
#include "dsp/periodogram.h"
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

constexpr int spectrum_pieces = 4;
constexpr int narrowest_band = 16; // bins

int spectrum_len(int width)
{
    int length = residual_spectrum::bins;
    while (length > width) {
        length /= 2;
    }
    return length;
}

} // namespace

residual_spectrum::residual_spectrum(const reference_signal& reference)
    : d_reference(reference),
      d_fft(spectrum_len(reference.layout().width)),
      d_taper(d_fft.size()),
      d_time(d_taper),
      d_spectrum(d_taper),
      d_shares(d_fft.size()),
      d_medians(std::clamp(d_fft.size() / narrowest_band, 1, bands)),
      d_sorted(d_shares)
{
    for (int i = 0; i < d_fft.size(); i++) {
        d_taper[i] = hann(i, d_fft.size()) / float(d_fft.size());
    }
}

void residual_spectrum::measure(const decomposition& frame)
{
    const int size = d_fft.size(), width = size / band_count();
    const int64_t room = d_reference.layout().width - size;
    std::fill(d_shares.begin(), d_shares.end(), 0);
    for (int piece = 0; piece < spectrum_pieces; piece++) {
        multiply(d_time.data(),
                 frame.residual + room * (2 * piece + 1) / (2 * spectrum_pieces),
                 d_taper.data(),
                 size);
        d_fft.forward(d_spectrum.data(), d_time.data());
        for (int bin = 0; bin < size; bin++) {
            d_shares[bin] += power(d_spectrum[bin]);
        }
    }
    const double sum = std::accumulate(d_shares.begin(), d_shares.end(), 0.0);
    for (float& each : d_shares) {
        each *= sum > 1e-36 ? float(1 / sum) : 0;
    }
    for (int band = 0; band < band_count(); band++) {
        d_sorted.assign(&d_shares[band * width], &d_shares[band * width] + width);
        d_medians[band] = ranked(d_sorted, width / 2);
    }
}

residual_spectrum::tone residual_spectrum::strongest_tone() const
{
    const int size = d_fft.size(), width = size / band_count();
    tone found;
    int top = -1;
    for (int band = 0; band < band_count(); band++) {
        // What a filter leaves of a strong echo is a hump at the band's edge, and no tone.
        const float around = std::max({ 1 / float(size),
                                        d_medians[wrapped(band - 1, band_count())],
                                        d_medians[band],
                                        d_medians[wrapped(band + 1, band_count())] });
        for (int bin = band * width; bin < (band + 1) * width; bin++) {
            if (d_shares[bin] >= thresholds::tone_level * around) {
                found.share += d_shares[bin];
                top = top < 0 || d_shares[bin] > d_shares[top] ? bin : top;
            }
        }
    }
    if (top >= 0) { // under a Hann window this is exact for a lone tone
        const auto amplitude = [&](int bin) { return std::sqrt(d_shares[wrapped(bin, size)]); };
        const double a = amplitude(top - 1), b = amplitude(top), c = amplitude(top + 1);
        found.frequency = (top + 2 * (c - a) / (a + 2 * b + c)) / size;
    }
    return found;
}

residual_spectrum::neighbour residual_spectrum::loud_bands(band_marks left_out)
{
    neighbour found{ 0, left_out };
    const auto [lowest, highest] = std::minmax_element(d_medians.begin(), d_medians.end());
    if (band_count() < bands || *highest <= thresholds::loud_ratio * *lowest) {
        return found;
    }
    // The sent frame's own density in each band, from its autocorrelation.
    const response& own = d_reference.whole_band();
    std::array<double, bands> density{};
    for (int band = 0; band < bands; band++) {
        const gr_complexd step = phasor(-(band + 0.5) / bands);
        gr_complexd turn = 1;
        for (int lag = 0; lag < std::min(bands / 2, own.size()); lag++, turn *= step) {
            density[band] += (lag > 0 ? 2 : 1) * (turn * gr_complexd(own.middle()[lag])).real();
        }
    }
    const double least = *std::max_element(density.begin(), density.end()) / 2;
    d_sorted.clear();
    for (int band = 0; band < bands; band++) {
        if (density[band] > least && !left_out[band]) {
            d_sorted.push_back(d_medians[band]);
        }
    }
    const double limit = d_sorted.empty()
                             ? HUGE_VAL
                             : thresholds::loud_ratio * ranked(d_sorted, int(d_sorted.size() / 4));
    for (int band = 0; band < bands; band++) {
        if (d_medians[band] > limit) { // with the notch's transitions
            found.share += (d_medians[band] - limit) * d_fft.size() / bands;
            found.left_out.set(wrapped(band - 1, bands)).set(band).set(wrapped(band + 1, bands));
        }
    }
    // With nothing left of the band, there would be nothing to sense.
    return own.gain_of(notch(found.left_out)) > thresholds::silent_share ? found
                                                                         : neighbour{ 0, left_out };
}

// Under a Blackman window, it has a transition of about one band to each side, and takes 70 dB.
axis_filter residual_spectrum::notch(band_marks left_out) const
{
    axis_filter made;
    made.reach = std::min(axis_filter::longest_reach, d_reference.layout().lags - 1);
    for (int step = -made.reach; step <= made.reach; step++) {
        gr_complexd taken = 0;
        for (int band = 0; band < bands; band++) {
            taken += left_out[band] ? phasor(step * (band + 0.5) / bands) : 0;
        }
        const double angle = pi * step / (made.reach + 1);
        const double window = 0.42 + 0.5 * std::cos(angle) + 0.08 * std::cos(2 * angle);
        made.weights[made.reach + step] =
            (double(step == 0) - taken * sinc(double(step) / bands) / double(bands)) * window;
    }
    return made;
}

} // namespace gr::afdm_isac::kernel
