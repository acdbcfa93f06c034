// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/synchronisation/training_search.h"
#include "dsp/vector_ops.h"
#include <volk/volk.h>
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

//! x[k + lag] · conj(x[k]), then zeros up to `size`.
void lag_products(gr_complex* out, const gr_complex* x, int lag, int length, int size)
{
    volk_32fc_x2_multiply_conjugate_32fc_u(out, x + lag, x, length - lag);
    clear(out + length - lag, size - length + lag);
}

int strongest_index(const gr_complex* values, int n)
{
    int best = 0;
    for (int first = 0, count = 32; first < n;
         first += count, count *= 4) { // few pass the best yet
        for_each_above(values + first, std::min(count, n - first), power(values[best]), [&](int k) {
            best = power(values[first + k]) > power(values[best]) ? first + k : best;
        });
    }
    return best;
}

} // namespace

training_search::training_search(const gr_complex* known,
                                 int length,
                                 double reach,
                                 double threshold)
    : d_length(length),
      d_lag(length / 16 + 1),
      d_fft(fast_length(2.0 * length)),
      d_shifts(int(std::ceil(std::clamp(reach / length, 0.0, 0.49) * d_fft.size()))),
      d_threshold(threshold),
      d_template(d_fft.size()),
      d_known(length),
      d_lag_template(d_fft.size()),
      d_block(d_fft.size()),
      d_spectrum(2 * size_t(d_fft.size())),
      d_product(d_fft.size()),
      d_profile(d_fft.size()),
      d_best(d_fft.size()),
      d_best_shift(d_fft.size())
{
    const auto scale = float(1 / (std::sqrt(energy(known, length)) * d_fft.size()));
    add_scaled(d_block.data(), known, scale, length);
    d_fft.forward(d_template.data(), d_block.data());
    add_scaled(d_known.data(), known, scale * float(d_fft.size()), length);
    lag_products(d_product.data(), d_known.data(), d_lag, length, d_fft.size());
    d_fft.forward(d_lag_template.data(), d_product.data());
}

std::optional<training_search::match>
training_search::find(const stream_view& stream, int64_t first, int64_t end)
{
    for (; first < end; first += hop()) {
        if (const auto found =
                search_block(stream, first, int(std::min<int64_t>(hop(), end - first)))) {
            return found;
        }
    }
    return std::nullopt;
}

std::optional<training_search::match>
training_search::search_block(const stream_view& stream, int64_t first, int starts)
{
    const int size = d_fft.size();
    stream.read(d_block.data(), first, size, stream.unit_gain(first, size));
    const double rounding = 1e-11 * energy(d_block.data(), size); // below it, the FFT's own noise
    if (rounding == 0) {
        return std::nullopt;
    }
    d_fft.forward(d_spectrum.data(), d_block.data());
    std::copy_n(d_spectrum.data(), size, d_spectrum.data() + size);
    std::fill_n(d_best.data(), starts, 0);
    std::fill_n(d_best_shift.data(), starts, 0);
    for (int shift = -d_shifts; shift <= d_shifts; shift++) {
        volk_32fc_x2_multiply_conjugate_32fc_u(
            d_product.data(), d_spectrum.data() + wrapped(shift, size), d_template.data(), size);
        d_fft.inverse(d_profile.data(), d_product.data());
        keep_strongest(d_best.data(), d_best_shift.data(), d_profile.data(), float(shift), starts);
    }

    double covered = rounding;
    for (int k = 0; k < d_length; k++) {
        covered += power(d_block[k]);
    }
    std::optional<match> found;
    double best = d_threshold;
    for (int k = 0; k < starts; k++) {
        if (d_best[k] > best * covered) {
            best = d_best[k] / covered;
            found = match{ first + k, double(d_best_shift[k]) * d_length / size };
        }
        covered += double(power(d_block[k + d_length])) - power(d_block[k]);
    }

    // An offset just beyond the reach leaves a sidelobe within it.
    const int start = best_start_at_any_offset(starts);
    const auto [coefficient, doppler] = best_offset(start, rounding);
    return coefficient > (found ? 2 : 1) * best ? match{ first + start, doppler } : found;
}

int training_search::best_start_at_any_offset(int starts)
{
    const int size = d_fft.size();
    lag_products(d_product.data(), d_block.data(), d_lag, size, size);
    d_fft.forward(d_profile.data(), d_product.data());
    volk_32fc_x2_multiply_conjugate_32fc_u(
        d_product.data(), d_profile.data(), d_lag_template.data(), size);
    d_fft.inverse(d_profile.data(), d_product.data());
    return strongest_index(d_profile.data(), starts);
}

// Returns the squared correlation coefficient, and the offset.
std::pair<double, double> training_search::best_offset(int start, double rounding)
{
    const int size = d_fft.size();
    volk_32fc_x2_multiply_conjugate_32fc_u(
        d_product.data(), &d_block[start], d_known.data(), d_length);
    clear(&d_product[d_length], size - d_length);
    d_fft.forward(d_profile.data(), d_product.data());
    const int bin = strongest_index(d_profile.data(), size);
    return { power(d_profile[bin]) / (energy(&d_block[start], d_length) + rounding),
             double(2 * bin < size ? bin : bin - size) * d_length / size };
}

} // namespace gr::afdm_isac::kernel
