// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/tones.h"
#include "dsp/phasors.h"
#include "dsp/vector_ops.h"
#include "sensing/cancellation/front_end_model.h"
#include <functional>
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

int tone_fft_len(int width)
{
    int length = thresholds::tone_bins;
    while (length > width) {
        length /= 2;
    }
    return length;
}

} // namespace

tone_canceller::tone_canceller(const search& asked,
                               const reference_signal& reference,
                               const decomposition& frame)
    : d_search(asked),
      d_reference(reference),
      d_fft(tone_fft_len(frame.width())),
      d_taper(d_fft.size()),
      d_time(d_fft.size()),
      d_spectrum(d_fft.size()),
      d_rotation(decomposition::longest_chunk),
      d_turns(frame.chunks() + 1),
      d_shares(d_fft.size()),
      d_sent_shares(d_fft.size()),
      d_track(frame),
      d_fine_spectrum((frame.chunks() - 1) / d_track.chunks_per_knot() + 1)
{
    d_fitted.reserve(thresholds::most_tones);
    d_remembered.reserve(thresholds::most_tones);
    for (int i = 0; i < d_fft.size(); i++) {
        d_taper[i] = hann(i, d_fft.size()) / float(d_fft.size());
    }
}

void tone_canceller::average_spectrum(std::vector<float>& shares, const gr_complex* window)
{
    const int size = d_fft.size(), segments = thresholds::tone_segments;
    const int64_t room = d_search.layout.width - size;
    std::fill(shares.begin(), shares.end(), 0);
    for (int segment = 0; segment < segments; segment++) {
        const gr_complex* from = window + room * (2 * segment + 1) / (2 * segments);
        // VOLK's kernel for this runs on ORC, which leaves the thread flushing subnormals to zero.
        std::transform(from, from + size, d_taper.begin(), d_time.begin(), std::multiplies<>());
        d_fft.forward(d_spectrum.data(), d_time.data());
        for (int bin = 0; bin < size; bin++) {
            shares[bin] += power(d_spectrum[bin]);
        }
    }
    const double sum = std::accumulate(shares.begin(), shares.end(), 0.0);
    for (float& each : shares) {
        each *= sum > 1e-36 ? float(1 / sum) : 0;
    }
}

// Pilots and chirps put lines into every echo, shifted by its Doppler.
bool tone_canceller::is_in_reference(int bin, double bin_share)
{
    const int size = d_fft.size(), reach = int(d_search.max_doppler * size) + 2;
    average_spectrum(d_sent_shares, d_reference.tx() + d_search.layout.start);
    for (int near = bin - reach; near <= bin + reach; near++) {
        if (thresholds::tone_over_reference * d_sent_shares[wrapped(near, size)] > bin_share) {
            return true;
        }
    }
    return false;
}

double tone_canceller::share(const decomposition& frame)
{
    const int size = d_fft.size();
    average_spectrum(d_shares, frame.residual);
    if (*std::max_element(d_shares.begin(), d_shares.end()) * size < thresholds::tone_over_mean) {
        return 0;
    }
    measure_surroundings();
    // All lines count, so that what is left is known once the runs are spent.
    double lines = 0;
    int top = -1;
    for (int bin = 0; bin < size; bin++) {
        const double around = std::max<double>(1.0 / size, d_surroundings[bin * bands / size]);
        if (d_shares[bin] >= thresholds::tone_over_mean * around) {
            lines += d_shares[bin];
            top = top < 0 || d_shares[bin] > d_shares[top] ? bin : top;
        }
    }
    if (top < 0 || is_in_reference(top, d_shares[top])) {
        return 0;
    }
    // Under a Hann window this is exact for a lone tone.
    const auto amplitude = [&](int bin) { return std::sqrt(d_shares[wrapped(bin, size)]); };
    const double a = amplitude(top - 1), b = amplitude(top), c = amplitude(top + 1);
    d_frequency = (top + 2 * (c - a) / (a + 2 * b + c)) / size;
    return lines;
}

double tone_canceller::coloured_share()
{
    const int width = d_fft.size() / bands;
    const auto by_band = [&](const std::vector<float>& shares) {
        std::array<float, bands> sums{};
        for (size_t bin = 0; bin < shares.size(); bin++) {
            sums[bin / width] += shares[bin];
        }
        return sums;
    };
    std::array<float, bands> left = by_band(d_shares);
    if (*std::max_element(left.begin(), left.end()) * bands < thresholds::coloured_ratio) {
        return 0;
    }
    average_spectrum(d_sent_shares, d_reference.tx() + d_search.layout.start);
    const std::array<float, bands> sent = by_band(d_sent_shares);
    const double least = thresholds::occupied_density * *std::max_element(sent.begin(), sent.end());
    int count = 0;
    for (int band = 0; band < bands; band++) {
        if (sent[band] >= least) {
            left[count++] = left[band];
        }
    }
    std::nth_element(left.begin(), left.begin() + count / 2, left.begin() + count);
    const double mean = std::accumulate(left.begin(), left.begin() + count, 0.0) / count;
    return mean > thresholds::coloured_ratio * left[count / 2] ? 1 - left[count / 2] / mean : 0;
}

// What a filter leaves of a strong echo is a hump at the band's edge, and no tone. So each band
// takes the highest median of itself and its neighbours.
void tone_canceller::measure_surroundings()
{
    const int width = d_fft.size() / bands;
    std::array<float, bands> medians{};
    d_sent_shares = d_shares; // as scratch
    for (int band = 0; band < bands; band++) {
        const auto first = d_sent_shares.begin() + ptrdiff_t(band) * width;
        std::nth_element(first, first + width / 2, first + width);
        medians[band] = first[width / 2];
    }
    for (int band = 0; band < bands; band++) {
        d_surroundings[band] = std::max({ medians[wrapped(band - 1, bands)],
                                          medians[band],
                                          medians[wrapped(band + 1, bands)] });
    }
}

// The static fit has taken up a narrow band of noise around a strong tone. A track would follow
// that too, and hide it from the next fit; a steady tone leaves it.
std::optional<tone_canceller::steady_tone> tone_canceller::prefer_steady(const decomposition& frame,
                                                                         double near)
{
    const double scale = 1 / std::sqrt(frame.total.residual * frame.total.count);
    const int per_knot = d_track.chunks_per_knot();
    for (int first = 0; first < frame.chunks(); first += per_knot) {
        gr_complexd sum = 0;
        for (int chunk = first; chunk < std::min(first + per_knot, frame.chunks()); chunk++) {
            sum += frame.blanked[chunk] == 0 ? d_track.correlation[chunk] : 0;
        }
        d_fine_spectrum.values()[first / per_knot] = sum * scale;
    }
    const periodogram::line line = d_fine_spectrum.refined(d_fine_spectrum.highest_bin());
    if (line.power < thresholds::steady_tone * d_track.share(frame, 1)) {
        return {};
    }
    const double frequency = line.frequency / (frame.mean_chunk_len() * per_knot);
    gr_complexd sum = 0;
    double weight = 0;
    for (slow_track::knot& each : d_track.knots()) {
        const gr_complexd turn = phasor(frequency * each.time);
        sum += each.weight * std::exchange(each.value, turn) * std::conj(turn);
        weight += each.weight;
    }
    for (slow_track::knot& each : d_track.knots()) {
        each.value *= sum / weight;
    }
    return steady_tone{ near + frequency, power(sum / weight) };
}

void tone_canceller::follow(decomposition& frame, double frequency)
{
    fill_phasors(d_rotation, frequency);
    frame.turns_at_edges(d_turns, -frequency);
    frame.for_each_chunk([&](int chunk, int first, int count) {
        d_track.correlation[chunk] =
            inner_product(frame.residual + first, d_rotation.data(), count) *
            gr_complexd(d_turns[chunk]);
        d_track.energies[chunk] = count;
    });
    d_track.fit(frame);
}

void tone_canceller::fit(decomposition& frame, front_end_model& model)
{
    follow(frame, d_frequency);
    if (const auto steady = prefer_steady(frame, d_frequency)) {
        d_fitted.push_back(*steady);
    }
    model.add_tone(d_frequency, d_track);
}

bool tone_canceller::recall(decomposition& frame, front_end_model& model)
{
    const double by_chance =
        square(thresholds::chance_sigmas) * frame.residual_power() / frame.total.count;
    const double notch = 1 / (frame.mean_chunk_len() * d_track.chunks_per_knot());
    for (const steady_tone& old : d_remembered) {
        // All are fitted to one residual, so none may lie in the band that another's track takes.
        const auto is_near = [&](const steady_tone& other) {
            return std::abs(std::remainder(other.frequency - old.frequency, 1)) < notch;
        };
        if (std::any_of(d_fitted.begin(), d_fitted.end(), is_near)) {
            continue;
        }
        follow(frame, old.frequency);
        const auto now = prefer_steady(frame, old.frequency);
        if (now && now->power > by_chance && is_alike(now->power, old.power)) {
            d_fitted.push_back(*now);
            model.add_tone(old.frequency, d_track);
        }
    }
    return !d_fitted.empty();
}

} // namespace gr::afdm_isac::kernel
