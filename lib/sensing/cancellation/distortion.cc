// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/distortion.h"
#include "dsp/linear_solve.h"
#include "dsp/vector_ops.h"
#include <volk/volk.h>

namespace gr::afdm_isac::kernel {

namespace {

// The Laguerre polynomials L_k^(1) of |s|²/power. Times s, they are orthogonal for Gaussian data.
constexpr float laguerre[4][4] = {
    { 1, 0, 0, 0 }, { 2, -1, 0, 0 }, { 3, -3, 0.5F, 0 }, { 4, -6, 2, -1.0F / 6 }
};

//! out += s · Σ c[k]·(|s|²·scale)^k
VECTORISED
void add_polynomial(
    float* out, const float* s, const std::array<gr_complex, 4>& c, float scale, int n)
{
#pragma omp simd
    for (ptrdiff_t t = 0; t < n; t++) {
        const float a = s[2 * t], b = s[2 * t + 1], x = (a * a + b * b) * scale;
        const float re = c[0].real() + x * (c[1].real() + x * (c[2].real() + x * c[3].real()));
        const float im = c[0].imag() + x * (c[1].imag() + x * (c[2].imag() + x * c[3].imag()));
        out[2 * t] += a * re - b * im;
        out[2 * t + 1] += a * im + b * re;
    }
}

} // namespace

distortion_canceller::distortion_canceller(reference_signal& reference,
                                           const static_channel& channel,
                                           thread_team& team)
    : d_reference(reference),
      d_grid(reference.sent.layout()),
      d_channel(channel),
      d_team(team),
      d_half_advance(d_grid.fft_len),
      d_band_edge(d_grid.fft_len),
      d_on_response(d_grid.fft_len),
      d_between_response(d_grid.fft_len)
{
    const samples block(d_grid.fft_len);
    d_columns.fill(block);
    d_scratch.assign(team.size(), { block, block, block, block, block });
    for (int bin = 0, n = d_grid.fft_len; bin < n; bin++) {
        d_half_advance[bin] = phasor((2 * bin < n ? bin : bin - n) / (2.0 * n));
    }
    // Its delay moves a block from behind the margin to where the other terms have theirs.
    const sinc_kernel& kernel = reference.psf.kernel();
    const auto weights = kernel.taps(d_grid.lags - 1 - kernel.half_len());
    std::array<gr_complex, 2 * sinc_kernel::max_half_len> taps;
    std::copy_n(weights.values.begin(), kernel.size(), taps.begin());
    reference.sent.tap_spectrum(d_band_edge.data(), taps.data(), weights.first, kernel.size());
}

double distortion_canceller::share(const decomposition& frame)
{
    // The clutter's own cube stands in for the terms. Less its linear part it has a power of 2.
    const residual_sums& total = frame.total;
    const double seen = power(total.cubic - 2.0 * total.gain) / (2 * total.count * total.residual);
    const double by_chance = square(thresholds::chance_sigmas) / total.count;
    return seen > by_chance ? seen : 0;
}

void distortion_canceller::load_block(int block, scratch& work) const
{
    const int n = d_grid.fft_len, first = block * d_grid.block_len;
    const int count = std::min(n, d_grid.frame_len - first);
    std::fill(std::copy_n(d_reference.tx() + first, count, work.on.begin()), work.on.end(), 0);
    std::fill(work.spectrum.begin(), work.spectrum.end(), 0);
    add_product(
        work.spectrum.data(), d_reference.sent.spectrum(block), d_half_advance.data(), 1.0F / n, n);
    d_reference.sent.transform().inverse(work.between.data(), work.spectrum.data());
}

distortion_canceller::polynomial
distortion_canceller::polynomial_of(const term_weights& weights, source of, int lag)
{
    polynomial sum{};
    for (size_t k = 0; k < terms.size(); k++) {
        for (int i = 0; i < orders && terms[k].of == of && terms[k].lag == lag; i++) {
            sum[i] += gr_complex(weights[k]) * laguerre[terms[k].order][i];
        }
    }
    return sum;
}

// The weighted terms of the loaded block as they are received, from the block's first sample.
const gr_complex* distortion_canceller::replica(const term_weights& weights,
                                                const decomposition& frame,
                                                int block,
                                                scratch& work) const
{
    const int n = d_grid.fft_len;
    const fft& transform = d_reference.sent.transform();
    const auto scale = float(d_reference.psf.filled().length / d_reference.echo_energy());
    std::fill(work.sum.begin(), work.sum.end(), 0);
    for (const source of : { source::on_samples, source::between_samples }) {
        const bool is_between = of == source::between_samples;
        std::fill(work.distorted.begin(), work.distorted.end(), 0);
        bool is_used = false;
        for (int lag = -1; lag <= 1; lag++) {
            if (const polynomial sum = polynomial_of(weights, of, lag); sum != polynomial{}) {
                const gr_complex* from = (is_between ? work.between : work.on).data() + 1 - lag;
                add_polynomial(parts(work.distorted.data() + 1), parts(from), sum, scale, n - 2);
                is_used = true;
            }
        }
        if (is_used) {
            transform.forward(work.spectrum.data(), work.distorted.data());
            const samples& response = is_between ? d_between_response : d_on_response;
            add_product(work.sum.data(), work.spectrum.data(), response.data(), 1, n);
        }
    }
    if (const polynomial sum = polynomial_of(weights, source::clutter, 0); sum != polynomial{}) {
        // The block's transform holds it with the margin that the band-edge filter needs.
        const int margin = d_reference.psf.kernel().half_len(), first = block * d_grid.block_len;
        const int from = std::max(0, first - margin);
        const int to = std::min(d_grid.width, first + d_grid.block_len + margin);
        std::fill(work.distorted.begin(), work.distorted.end(), 0);
        add_polynomial(parts(work.distorted.data() + margin + from - first),
                       parts(frame.clutter.data() + from),
                       sum,
                       float(1 / frame.clutter_power),
                       to - from);
        transform.forward(work.spectrum.data(), work.distorted.data());
        add_product(work.sum.data(), work.spectrum.data(), d_band_edge.data(), 1, n);
    }
    transform.inverse(work.distorted.data(), work.sum.data());
    return work.distorted.data() + d_grid.lags - 1;
}

// Least squares on some evenly spread blocks: the few weights need no more.
bool distortion_canceller::fit(term_weights& weights, const decomposition& frame)
{
    constexpr int size = terms.size();
    std::array<gr_complexd, size * size> gram{};
    weights.fill(0);
    const auto scale = float(1 / std::sqrt(frame.clutter_power));
    const int stride = std::max(1, frame.width() / thresholds::distortion_samples);
    for (int block = 0; block < d_grid.blocks; block += stride) {
        const int first = block * d_grid.block_len, count = d_reference.sent.block_size(block);
        const gr_complex* residual = frame.residual + first;
        load_block(block, d_scratch[0]);
        for (int i = 0; i < size; i++) {
            term_weights alone{};
            alone[i] = scale;
            const gr_complex* column = replica(alone, frame, block, d_scratch[0]);
            for (int t = 0; t < count; t++) { // blanked samples are zero
                d_columns[i][t] = residual[t] == gr_complex(0) ? 0 : column[t];
            }
            weights[i] += inner_product(residual, d_columns[i].data(), count) * double(scale);
            for (int j = 0; j <= i; j++) {
                gram[i * size + j] +=
                    inner_product(d_columns[j].data(), d_columns[i].data(), count);
            }
        }
    }
    const double loading = thresholds::distortion_loading * gram[0].real();
    for (int i = 0; i < size; i++) {
        gram[i * size + i] += loading;
    }
    return solve_hermitian(gram.data(), weights.data(), size);
}

void distortion_canceller::cancel(decomposition& frame)
{
    d_reference.sent.tap_spectrum(d_on_response.data(), d_channel.taps.data(), 0, d_grid.lags);
    volk_32fc_x2_multiply_conjugate_32fc(
        d_between_response.data(), d_on_response.data(), d_half_advance.data(), d_grid.fft_len);
    term_weights weights;
    if (!fit(weights, frame)) {
        return; // the blocks that it looked at were silent or blanked
    }
    d_team.for_each(d_grid.blocks, [&](int block, int member) {
        const int first = block * d_grid.block_len, count = d_reference.sent.block_size(block);
        load_block(block, d_scratch[member]);
        const gr_complex* distortion = replica(weights, frame, block, d_scratch[member]);
        add_scaled(frame.residual + first, distortion, -1, count);
        add_scaled(frame.others.data() + first, distortion, 1, count);
    });
}

} // namespace gr::afdm_isac::kernel
