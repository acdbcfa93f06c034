// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/imaging/response.h"
#include "dsp/peak.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr double kaiser_beta = 8;  // sidelobes of -59 dB, for 2.2 dB of SNR on each axis
constexpr double window_cells = 4; // to each side, where the transforms of both windows have ended
constexpr int widest_window = 40;  // steps to each side, within the map's margin in delay
constexpr int window_places = 32;  // at which half of a window is integrated

double height_of(window_kind kind, double place)
{
    if (kind == window_kind::hann) {
        return square(std::cos(pi / 2 * place));
    }
    double sum = 1, term = 1; // the series of the Bessel function I0
    for (int k = 1; k < 20; k++) {
        sum += term *= square(kaiser_beta / (2 * k)) * (1 - square(place));
    }
    return sum;
}

//! The x from 0 to 1 at which sinc(x) has this value.
double inverse_sinc(double value)
{
    double x = 0.5;
    for (int halving = 2; halving < 24; halving++) {
        x += std::ldexp(sinc(x) > value ? 1 : -1, -halving);
    }
    return x;
}

} // namespace

gr_complex axis_filter::at(const gr_complex* line, int count, int place, ptrdiff_t stride) const
{
    gr_complex sum = 0;
    for (int i = std::max(0, place - reach); i < std::min(count, place + reach + 1); i++) {
        sum += (*this)[place - i] * line[i * stride];
    }
    return sum;
}

void axis_filter::apply(gr_complex* out, const gr_complex* line, int count) const
{
    const int inner = std::max(0, count - 2 * reach), head = std::min(reach, count);
    convolve(out + head, line + 2 * head, weights.data(), size(), inner);
    for (int place = 0; place < count; place = place + 1 == head ? head + inner : place + 1) {
        out[place] = at(line, count, place);
    }
}

response::response(int size, const sinc_kernel& kernel)
    : d_size(size),
      d_kernel(kernel),
      d_fft(fast_length(2 * size - 1)),
      d_values(2 * size - 1),
      d_spectrum(d_fft.size()),
      d_envelope(size),
      d_time(d_fft.size()),
      d_bins(d_fft.size())
{
}

void response::set(const gr_complex* one_sided)
{
    const float scale = 1 / one_sided[0].real();
    for (int step = 0; step < d_size; step++) {
        d_values[d_size - 1 + step] = one_sided[step] * scale;
        d_values[d_size - 1 - step] = std::conj(one_sided[step]) * scale;
    }
    describe();
}

void response::set_filtered(const response& other, const axis_filter& by)
{
    by.apply(d_bins.data(), other.d_values.data(), 2 * d_size - 1);
    set(d_bins.data() + d_size - 1);
}

void response::describe()
{
    const int count = 2 * d_size - 1;
    set_zero(d_time);
    const float scale = 1 / float(d_fft.size());
    add_scaled(d_time.data(), middle(), scale, d_size);
    add_scaled(&d_time.back() - (d_size - 2), d_values.data(), scale, d_size - 1);
    d_fft.forward(d_spectrum.data(), d_time.data());
    d_area = energy(d_values.data(), count);

    // A flat band gives sinc(1/cell) at the first step. Under 0.05, its centre is only noise.
    const gr_complexd first = middle()[1];
    d_cell = 1 / inverse_sinc(std::min(std::abs(first), 0.9999));
    d_centre = std::abs(first) > 0.05 ? std::arg(first) / (2 * pi) : 0;
    d_kaiser = window(window_kind::kaiser);

    const int centre = d_size / 2;
    of_point(d_time.data(), centre);
    d_peak = read(d_time.data(), centre).real();

    // A sinc is zero on its own steps, so the places halfway between count too.
    const auto half = d_kernel.taps(0.5);
    const int between = d_size - 1 - d_kernel.half_len();
    set_zero(d_time);
    filter(d_time.data(), middle() + half.first, 1, half.values.data(), d_kernel.size(), between);
    float highest = 0;
    for (int step = d_size - 1; step >= 0; step--) {
        highest = std::max({ highest, power(middle()[step]), power(d_time[step]) });
        d_envelope[step] = std::sqrt(highest);
    }
}

double response::climb(const gr_complex* line, double start, double low, double high) const
{
    for (const double step : climb_steps) {
        kernel::climb(
            [&](double at) { return power(read(line, at)); }, start, step * d_cell, low, high);
    }
    return start;
}

void response::of_taps(gr_complex* out, const gr_complex* taps, int first, int count) const
{
    convolve(out, middle() - first, taps, count, d_size);
}

void response::of_point(gr_complex* out, double place) const
{
    const auto point = d_kernel.taps(place);
    filter(out, middle() - point.first, -1, point.values.data(), d_kernel.size(), d_size);
}

void response::of_line(gr_complex* out, const gr_complex* taps) const
{
    d_fft.forward(d_bins.data(), { taps, 0, d_size });
    d_fft.correlate(d_time.data(), d_bins.data(), d_spectrum.data(), d_size);
    std::copy_n(d_time.begin(), d_size, out);
}

void response::add_point(gr_complex* taps, double place, gr_complex gain) const
{
    const auto point = d_kernel.taps(place);
    for (int k = 0; k < d_kernel.size(); k++) {
        taps[point.first + k] += gain * point.values[k];
    }
}

axis_filter response::window(window_kind kind) const
{
    axis_filter made;
    if (kind == window_kind::none) {
        return made;
    }
    made.reach = std::min({ int(std::ceil(window_cells * d_cell)), widest_window, d_size - 1 });
    std::array<double, widest_window + 1> sums{};
    for (int i = 0; i < window_places; i++) {
        const double place = (i + 0.5) / window_places;
        const gr_complexd turn = phasor(place / (2 * d_cell));
        gr_complexd term = height_of(kind, place);
        for (int step = 0; step <= made.reach; step++, term *= turn) {
            sums[step] += term.real();
        }
    }
    for (int step = -made.reach; step <= made.reach; step++) {
        made.weights[made.reach + step] = sums[std::abs(step)] * phasor(d_centre * step);
    }
    const auto gain = float(gain_of(made));
    std::for_each_n(made.weights.begin(), made.size(), [=](gr_complex& each) { each /= gain; });
    return made;
}

double response::gain_of(const axis_filter& by) const
{
    return by.at(d_values.data(), 2 * d_size - 1, d_size - 1).real();
}

double response::noise_gain_of(const axis_filter& by) const
{
    gr_complex sum = 0;
    for (int step = -by.reach; step <= by.reach; step++) {
        sum += by[step] * by.at(d_values.data(), 2 * d_size - 1, d_size - 1 - step);
    }
    return sum.real();
}

} // namespace gr::afdm_isac::kernel
