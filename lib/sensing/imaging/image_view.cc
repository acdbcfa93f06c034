// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/imaging/image_view.h"
#include "dsp/peak.h"
#include "dsp/vector_ops.h"
#include "sensing/imaging/noise_statistics.h"
#include "sensing/thresholds.h"
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

using channel_matrix = std::array<channel_values, max_channels>;

//! The inverse of the Cholesky factor of a covariance, whose lower triangle is read.
channel_matrix inverse_factor(const channel_matrix& covariance, int size)
{
    channel_matrix factor{}, inverse{};
    for (int i = 0; i < size; i++) {
        for (int j = 0; j <= i; j++) {
            gr_complexd sum = covariance[i][j];
            for (int k = 0; k < j; k++) {
                sum -= factor[i][k] * std::conj(factor[j][k]);
            }
            factor[i][j] = i == j ? std::sqrt(sum.real()) : sum / factor[j][j].real();
        }
        for (int j = 0; j <= i; j++) {
            gr_complexd sum = i == j ? 1 : 0;
            for (int k = j; k < i; k++) {
                sum -= factor[i][k] * inverse[k][j];
            }
            inverse[i][j] = sum / factor[i][i].real();
        }
    }
    return inverse;
}

constexpr int piece = 256; // cells that are mixed at once

//! Writes |W·v|² for up to a piece of cells, whose channels lie `stride` apart.
VECTORISED void mix_powers(float* __restrict out,
                           const gr_complex* cells,
                           ptrdiff_t stride,
                           span<const gr_complexd> matrix,
                           int channels,
                           int count)
{
    std::array<std::array<float, piece>, max_channels> real, imag;
    std::array<float, piece> mixed_real, mixed_imag;
    std::fill_n(out, count, 0);
    for (int i = 0; i < channels; i++) {
        const float* values = parts(cells + i * stride);
        const auto own = float(matrix[i * channels + i].real());
        for (ptrdiff_t c = 0; c < count; c++) {
            mixed_real[c] = own * (real[i][c] = values[2 * c]);
            mixed_imag[c] = own * (imag[i][c] = values[2 * c + 1]);
        }
        for (int j = 0; j < i; j++) {
            const auto weight = gr_complex(matrix[i * channels + j]);
            for (int c = 0; c < count; c++) {
                mixed_real[c] += weight.real() * real[j][c] - weight.imag() * imag[j][c];
                mixed_imag[c] += weight.real() * imag[j][c] + weight.imag() * real[j][c];
            }
        }
        for (int c = 0; c < count; c++) {
            out[c] += square(mixed_real[c]) + square(mixed_imag[c]);
        }
    }
}

} // namespace

image_view::image_view(int image_rows, int image_columns, int rx_channels)
    : rows(image_rows),
      columns(image_columns),
      channels(rx_channels),
      d_whitening(square(size_t(channels))),
      d_degrees(channels)
{
    d_powers.reserve(2 * thresholds::floor_cells);
}

void image_view::look_at(gr_complex* values)
{
    d_values = values;
    d_degrees = channels;
    d_noise_shares.fill(1);
    for (int i = 0; i < channels * channels; i++) {
        d_whitening[i] = i % (channels + 1) == 0 ? 1 / std::sqrt(channels) : 0;
    }
}

void image_view::look_like(const image_view& model, gr_complex* values)
{
    d_values = values;
    d_whitening = model.d_whitening;
    d_degrees = model.d_degrees;
    d_only_column = model.d_only_column;
}

void image_view::gather_evenly(std::vector<float>& powers) const
{
    powers.clear();
    for_spread_cells(rows, columns, d_only_column, [&](ptrdiff_t cell) {
        powers.push_back(power_of_cell(cell));
    });
}

double image_view::floor()
{
    gather_evenly(d_powers);
    return noise_mean(d_powers, d_degrees);
}

void image_view::whiten(double least_noise)
{
    if (channels == 1 || least_noise <= 0) {
        return;
    }
    std::array<double, max_channels> floors{};
    for (int channel = 0; channel < channels; channel++) {
        const gr_complex* values = row(0, channel);
        d_powers.clear();
        for_spread_cells(rows, columns, d_only_column, [&](ptrdiff_t cell) {
            d_powers.push_back(power(values[cell]));
        });
        floors[channel] = std::max(exponential_mean(d_powers), least_noise);
    }
    channel_matrix covariance{};
    double count = 0;
    for_spread_cells(rows, columns, d_only_column, [&](ptrdiff_t cell) {
        const channel_values values = values_of(cell);
        double level = 0;
        for (int i = 0; i < channels; i++) {
            level += power(values[i]) / floors[i];
        }
        if (level > thresholds::covariance_level * channels) {
            return;
        }
        count++;
        for (int i = 0; i < channels; i++) {
            for (int j = 0; j <= i; j++) {
                covariance[i][j] += values[i] * std::conj(values[j]);
            }
        }
    });
    std::array<double, max_channels> loading{};
    double trace = 0;
    for (int i = 0; i < channels; i++) {
        for (int j = 0; j <= i; j++) {
            covariance[i][j] /= std::max(count, 1.0);
        }
        loading[i] = thresholds::covariance_loading * floors[i] + least_noise;
        trace += (covariance[i][i] += loading[i]).real();
    }
    for (int i = 0; i < channels; i++) {
        d_noise_shares[i] = covariance[i][i].real() * channels / trace;
    }
    const channel_matrix inverse = inverse_factor(covariance, channels);
    double noisy = channels; // less the dimensions that hold only the loading
    for (int i = 0; i < channels * channels; i++) {
        noisy -= power(inverse[i / channels][i % channels]) * loading[i % channels];
    }
    d_degrees = std::max(1, nearest(noisy));
    for (int i = 0; i < channels * channels; i++) {
        d_whitening[i] =
            inverse[i / channels][i % channels] * std::sqrt(trace / channels / d_degrees);
    }
}

channel_values image_view::values_of(ptrdiff_t cell) const
{
    channel_values values;
    for (int channel = 0; channel < channels; channel++) {
        values[channel] = row(0, channel)[cell];
    }
    return values;
}

double image_view::power_of(const channel_values& values) const
{
    double sum = 0;
    for (int i = 0; i < channels; i++) {
        gr_complexd mixed = 0;
        for (int j = 0; j <= i; j++) {
            mixed += d_whitening[i * channels + j] * values[j];
        }
        sum += power(mixed);
    }
    return sum;
}

double image_view::product_of(const channel_values& a, const channel_values& b) const
{
    channel_values sum{};
    std::transform(a.begin(), a.end(), b.begin(), sum.begin(), std::plus<>());
    return (power_of(sum) - power_of(a) - power_of(b)) / 2;
}

void image_view::for_each_above(int r, int left, int right, float least, callback<int> take) const
{
    if (channels == 1) {
        kernel::for_each_above(
            row(r, 0) + left, right - left, least, [&](int c) { take(left + c); });
        return;
    }
    std::array<float, piece> powers;
    for (int first = left; first < right; first += piece) {
        const int count = std::min(piece, right - first);
        mix_powers(powers.data(),
                   row(r, 0) + first,
                   ptrdiff_t(rows) * columns,
                   whitening(),
                   channels,
                   count);
        for (int c = 0; c < count; c++) {
            if (powers[c] > least) {
                take(first + c);
            }
        }
    }
}

} // namespace gr::afdm_isac::kernel
