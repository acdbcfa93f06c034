// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/slow_track.h"
#include "dsp/phasors.h"
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

constexpr int smoothed_reach = 7; // bins to each side, whose mean power scatters by a third

int chunks_per_knot(const reference_signal& reference)
{
    const grid& layout = reference.layout();
    const double quarter_turn = 0.25 / layout.doppler_of(layout.columns - 1); // of the fastest echo
    return std::max(
        1, nearest(std::min(std::sqrt(layout.width), quarter_turn) / reference.chunks.mean_len()));
}

//! An index beyond either end of a series is reflected there.
int reflected(int index, int size)
{
    const int place = wrapped(index, 2 * size);
    return std::min(place, 2 * size - 1 - place);
}

} // namespace

VECTORISED void weight_by_ramp(gr_complex* signal, gr_complex start, gr_complex end, int count)
{
    float* iq = parts(signal);
    const gr_complex slope = (end - start) / float(count);
#pragma omp simd
    for (int t = 0; t < count; t++) {
        const float re = start.real() + slope.real() * float(t),
                    im = start.imag() + slope.imag() * float(t);
        const float x = iq[2 * t], y = iq[2 * t + 1];
        iq[2 * t] = x * re - y * im;
        iq[2 * t + 1] = x * im + y * re;
    }
}

slow_track::slow_track(const reference_signal& reference)
    : d_chunks(reference.chunks),
      d_per_knot(chunks_per_knot(reference)),
      d_energies((d_chunks.count() + d_per_knot - 1) / d_per_knot),
      d_fft(2 * fast_length(double(d_energies.size()))),
      d_turns(d_fft.size() / 2),
      d_time(d_fft.size()),
      d_spectrum(d_fft.size())
{
    for (int first = 0; first < d_chunks.count(); first += d_per_knot) {
        const int end = std::min(first + d_per_knot, d_chunks.count());
        d_times.push_back((d_chunks.start(first) + d_chunks.start(end) - reference.layout().width) /
                          2.0);
    }
    values.resize(d_times.size());
    bins = smoothed = d_turns;
    fill_phasors(
        d_turns.data(), 1 / std::sqrt(d_fft.size()), -0.5 / d_fft.size(), int(d_turns.size()));
}

double slow_track::finish_fit()
{
    const double least = thresholds::silent_share *
                         std::accumulate(d_energies.begin(), d_energies.end(), 0.0) / knots();
    double sum = 0, count = 0;
    for (int knot = 0; knot < knots(); knot++) {
        if (d_energies[knot] > least) {
            values[knot] /= d_energies[knot];
            sum += d_energies[knot];
            count++;
        }
    }
    return bridge([&](int knot, bool& is_known) { is_known = d_energies[knot] > least; })
               ? sum / count
               : 0;
}

bool slow_track::bridge(callback<int, bool&> is_known)
{
    int before = -1;
    for (int knot = 0; knot < knots(); knot++) {
        bool is_there = false;
        is_known(knot, is_there);
        for (int gap = before + 1; is_there && gap < knot; gap++) {
            const double share = double(knot - gap) / (knot - before);
            values[gap] =
                before < 0 ? values[knot] : values[knot] + share * (values[before] - values[knot]);
        }
        before = is_there ? knot : before;
    }
    std::fill(
        values.begin() + before + 1, values.end(), before < 0 ? 0 : gr_complexd(values[before]));
    return before >= 0;
}

void slow_track::read_edges(samples& out) const
{
    const double centre = (d_chunks.start(d_chunks.count()) - 1) / 2.0;
    int after = 0;
    for (int edge = 0; edge <= d_chunks.count(); edge++) {
        const double time = d_chunks.start(edge) - centre;
        while (after < knots() && d_times[after] <= time) {
            after++;
        }
        const int a = std::max(after - 1, 0), b = std::min(after, knots() - 1);
        const double share = a < b ? (time - d_times[a]) / (d_times[b] - d_times[a]) : 0;
        out[edge] = values[a] + share * (values[b] - values[a]);
    }
}

// The series is reflected to fill a length that is fast, and once more to make it even. Noise has
// the same power in a bin as at a knot.
void slow_track::transform()
{
    const auto size = int(bins.size());
    for (int i = 0; i < size; i++) {
        d_time[i] = d_time[2 * size - 1 - i] = values[i < knots() ? i : reflected(i, knots())];
    }
    d_fft.forward(d_spectrum.data(), d_time.data());
    multiply(bins.data(), d_spectrum.data(), d_turns.data(), size);
}

void slow_track::transform_back()
{
    const auto size = int(bins.size());
    multiply_conjugate(d_spectrum.data(), bins.data(), d_turns.data(), size);
    d_spectrum[size] = 0;
    for (int bin = 1; bin < size; bin++) {
        d_spectrum[2 * size - bin] = bins[bin] * d_turns[bin];
    }
    d_fft.inverse(d_time.data(), d_spectrum.data());
    std::copy_n(d_time.begin(), knots(), values.begin());
}

void slow_track::smooth_powers()
{
    const auto size = int(bins.size());
    const auto powers_at = [&](int bin) {
        const gr_complexd value =
            bins[std::min(std::abs(bin), std::abs(2 * size - 1 - bin)) % size];
        return gr_complexd(square(value.real()), square(value.imag())) / (2.0 * smoothed_reach + 1);
    };
    gr_complexd sum = 0;
    for (int bin = -smoothed_reach; bin < smoothed_reach; bin++) {
        sum += powers_at(bin);
    }
    for (int bin = 0; bin < size; bin++) {
        smoothed[bin] = sum += powers_at(bin + smoothed_reach);
        sum -= powers_at(bin - smoothed_reach);
    }
}

void slow_track::keep_significant(double noise)
{
    transform();
    smooth_powers();
    for (size_t bin = 0; bin < bins.size(); bin++) {
        if (smoothed[bin].real() + smoothed[bin].imag() <= thresholds::loud_ratio * noise) {
            bins[bin] = 0;
        }
    }
    transform_back();
}

} // namespace gr::afdm_isac::kernel
