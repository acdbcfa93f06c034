// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/channel/static_fit.h"
#include "dsp/vector_ops.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

constexpr auto loading = float(thresholds::static_loading);
constexpr double tolerance = 1e-13; // of the static energy, where single precision ends
constexpr int max_iterations = 200;

} // namespace

static_fit::static_fit(sent_frame& sent)
    : d_sent(sent),
      d_lags(sent.layout().lags),
      d_width(sent.layout().width),
      d_fft(fast_length(2 * d_lags - 1)),
      d_projection(d_lags),
      d_time(d_fft.size()),
      d_spectrum(d_fft.size()),
      d_seam_rows(d_fft.size())
{
    for (pair* vectors : { &d_toeplitz[0],
                           &d_toeplitz[1],
                           &d_seam,
                           &d_inverse_spectrum,
                           &d_sums,
                           &d_solution,
                           &d_residual,
                           &d_direction,
                           &d_product,
                           &d_spectra }) {
        vectors->fill(d_time);
    }
}

void static_fit::toeplitz_spectrum(samples& out, const samples& lags, bool hermitian, bool tapered)
{
    const int n = d_fft.size();
    set_zero(d_time);
    for (int lag = 0; lag < d_lags; lag++) {
        const float taper = tapered ? 1 - float(lag) / float(d_lags) : 1;
        const gr_complex value = lags[lag] * (d_scale * taper / float(n));
        d_time[lag == 0 ? 0 : n - lag] = hermitian ? std::conj(value) : value;
        d_time[lag] = value;
    }
    d_fft.forward(out.data(), d_time.data());
}

void static_fit::prepare()
{
    const int n = d_fft.size(), overlap = d_lags - 1;
    const correlation& own = d_sent.autocorrelation();
    d_scale = 1 / own.direct[0].real();
    d_parts = d_sent.is_real() ? 1 : 2;

    toeplitz_spectrum(d_toeplitz[0][0], own.direct, true, false);
    toeplitz_spectrum(d_toeplitz[1][0], own.image, false, false);
    conjugate_spectrum(d_toeplitz[1][1].data(), d_toeplitz[0][0].data(), n);
    conjugate_spectrum(d_toeplitz[0][1].data(), d_toeplitz[1][0].data(), n);

    // The triangular taper keeps this estimate of the spectrum positive.
    toeplitz_spectrum(d_inverse_spectrum[0], own.direct, true, true);
    for (gr_complex& bin : d_inverse_spectrum[0]) {
        bin = 1 / (float(n) * std::max(float(n) * bin.real(), 10 * loading));
    }
    conjugate_spectrum(d_inverse_spectrum[1].data(), d_inverse_spectrum[0].data(), n);

    const gr_complex* seam = d_sent.seam().data();
    set_zero(d_time);
    add_scaled(d_time.data(), seam, std::sqrt(d_scale) / float(n), 2 * overlap);
    d_fft.forward(d_seam[0].data(), d_time.data());
    conjugate_spectrum(d_seam[1].data(), d_seam[0].data(), n);

    // Each lag's window lacks `overlap` samples around the seam.
    gr_complexd sum = own.sum;
    for (int i = overlap; i < 2 * overlap; i++) {
        sum -= seam[i];
    }
    for (int lag = 0; lag < d_lags; lag++) {
        d_sums[1][lag] = sum * std::sqrt(double(d_scale) / d_width);
        d_sums[0][lag] = std::conj(d_sums[1][lag]);
        if (lag < overlap) {
            sum += seam[2 * overlap - 1 - lag] - seam[overlap - 1 - lag];
        }
    }
}

void static_fit::to_lags(samples& out, const samples& spectrum) const
{
    d_fft.inverse(out.data(), spectrum.data());
    std::fill(parts(out.data() + d_lags), parts(out.data() + out.size()), 0.0F);
}

void static_fit::multiply(pair& out, const pair& in)
{
    const int n = d_fft.size(), overlap = d_lags - 1;
    set_zero(d_spectrum);
    for (int j = 0; j < d_parts; j++) {
        d_fft.forward(d_spectra[j].data(), in[j].data());
        add_product(d_spectrum.data(), d_spectra[j].data(), d_seam[j].data(), -1, n);
    }
    d_fft.inverse(d_time.data(), d_spectrum.data());
    d_fft.forward(d_seam_rows.data(), { d_time.data() + overlap, overlap, overlap });

    for (int i = 0; i < d_parts; i++) {
        multiply_conjugate(d_spectrum.data(), d_seam_rows.data(), d_seam[i].data(), n);
        for (int j = 0; j < d_parts; j++) {
            add_product(d_spectrum.data(), d_spectra[j].data(), d_toeplitz[i][j].data(), 1, n);
        }
        to_lags(out[i], d_spectrum);
    }
    add(out, d_sums, -inner(in, d_sums)); // DC is fitted too, so means drop out
    add(out, in, loading);
}

void static_fit::precondition(pair& out, const pair& in)
{
    for (int i = 0; i < d_parts; i++) {
        d_fft.forward(d_spectrum.data(), in[i].data());
        kernel::multiply(
            d_spectrum.data(), d_spectrum.data(), d_inverse_spectrum[i].data(), d_fft.size());
        to_lags(out[i], d_spectrum);
    }
}

gr_complexd static_fit::inner(const pair& a, const pair& b) const
{
    gr_complexd sum = 0;
    for (int i = 0; i < d_parts; i++) {
        sum += inner_product(a[i].data(), b[i].data(), d_lags);
    }
    return sum;
}

void static_fit::add(pair& sum, const pair& a, gr_complexd scale) const
{
    for (int i = 0; i < d_parts; i++) {
        add_scaled(sum[i].data(), a[i].data(), gr_complex(scale), d_lags);
    }
}

double static_fit::operator()(static_channel& channel, const gr_complex* window)
{
    d_sent.correlate(d_projection, window);
    for (int i = 0; i < 2; i++) {
        set_zero(d_solution[i]);
        set_zero(d_residual[i]);
        add_scaled(d_residual[i].data(),
                   (i == 0 ? d_projection.direct : d_projection.image).data(),
                   d_scale,
                   d_lags);
    }
    const double root = std::sqrt(double(d_scale) * d_width);
    const gr_complexd mean = d_projection.sum / double(d_width);
    add(d_residual, d_sums, -mean * root);

    precondition(d_direction, d_residual);
    double left = inner(d_residual, d_direction).real();
    const double enough = tolerance * left;
    for (int iteration = 0; iteration < max_iterations && left > enough; iteration++) {
        multiply(d_product, d_direction);
        const double curvature = inner(d_product, d_direction).real();
        if (curvature <= 0) {
            break;
        }
        add(d_solution, d_direction, left / curvature);
        add(d_residual, d_product, -left / curvature);
        precondition(d_product, d_residual);
        const double before = std::exchange(left, inner(d_residual, d_product).real());
        add(d_product, d_direction, left / before);
        std::swap(d_product, d_direction);
    }
    std::copy_n(d_solution[0].begin(), d_lags, channel.taps.begin());
    std::copy_n(d_solution[1].begin(), d_lags, channel.image_taps.begin());
    channel.dc = mean - inner(d_solution, d_sums) / root;
    double explained = 0;
    for (int i = 0; i < d_parts; i++) {
        const gr_complex* projection = (i == 0 ? d_projection.direct : d_projection.image).data();
        explained += inner_product(projection, d_solution[i].data(), d_lags).real();
    }
    return std::max(0.0, explained);
}

} // namespace gr::afdm_isac::kernel
