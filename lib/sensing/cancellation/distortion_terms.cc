// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/distortion_terms.h"
#include "dsp/simd.h"
#include "dsp/vector_ops.h"
#include "sensing/cancellation/front_end_model.h"

namespace gr::afdm_isac::kernel {

namespace {

// The Laguerre polynomials L_k^(1) of |s|²/power. Times s, they are orthogonal for Gaussian data.
constexpr float laguerre[4][4] = {
    { 1, 0, 0, 0 }, { 2, -1, 0, 0 }, { 3, -3, 0.5F, 0 }, { 4, -6, 2, -1.0F / 6 }
};

using coefficients = std::array<gr_complex, 4>;

//! Σ c[k]·x^k, of one part of the coefficients.
template <typename T>
INLINED T horner(const coefficients& c, int part, T x)
{
    const float* each = parts(c.data()) + part;
    return each[0] + x * (each[2] + x * (each[4] + x * each[6]));
}

//! out += s · Σ c[k]·(|s|²·scale)^k
void add_polynomial(gr_complex* out, const gr_complex* s, const coefficients& c, float scale, int n)
{
    simd::run([=](auto p) {
        ptrdiff_t t = 0;
        for (; t + p.lanes <= n; t += p.lanes) {
            const auto z = p.load_split(s + t);
            const auto x = (z.re * z.re + z.im * z.im) * scale;
            p.store(out + t, p.load_split(out + t) + z.times(horner(c, 0, x), horner(c, 1, x)));
        }
        for (; t < n; t++) {
            const float x = power(s[t]) * scale;
            out[t] += s[t] * gr_complex(horner(c, 0, x), horner(c, 1, x));
        }
    });
}

} // namespace

distortion_terms::polynomials::polynomials(const weights& by)
{
    for (int k = 0; k < count; k++) {
        polynomial& sum = all[k].of == source::clutter           ? clutter
                          : all[k].of == source::between_samples ? between
                                                                 : on[1 + all[k].lag];
        for (int i = 0; i < orders; i++) {
            sum[i] += gr_complex(by[k]) * laguerre[all[k].order][i];
        }
    }
}

distortion_terms::distortion_terms(reference_signal& reference, thread_team& team)
    : d_reference(reference),
      d_grid(reference.sent.layout()),
      d_team(team),
      d_half_advance(d_grid.fft_len),
      d_band_edge(d_grid.fft_len),
      d_on_response(d_grid.fft_len),
      d_between_response(d_grid.fft_len),
      d_image_response(d_grid.fft_len)
{
    const samples block(d_grid.fft_len);
    d_scratch.assign(team.size(), { nullptr, 0, block, block, block, block });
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

void distortion_terms::set_paths(const static_channel& channel)
{
    sent_frame& sent = d_reference.sent;
    sent.tap_spectrum(d_on_response.data(), channel.taps.data(), 0, d_grid.lags);
    sent.tap_spectrum(d_image_response.data(), channel.image_taps.data(), 0, d_grid.lags);
    multiply_conjugate(
        d_between_response.data(), d_on_response.data(), d_half_advance.data(), d_grid.fft_len);
}

void distortion_terms::load_block(int block, bool with_between, scratch& work) const
{
    const int n = d_grid.fft_len, first = block * d_grid.block_len;
    work.on = d_reference.tx() + first;
    work.count = std::min(n, d_grid.frame_len - first);
    if (with_between) {
        const gr_complex* spectrum = d_reference.sent.spectrum(block);
        set_zero(work.spectrum);
        add_product(work.spectrum.data(), spectrum, d_half_advance.data(), 1.0F / n, n);
        d_reference.sent.transform().inverse(work.between.data(), work.spectrum.data());
    }
}

// Adds the spectrum of `distorted`, through a filter, to the sum.
void distortion_terms::add_filtered(const samples& response,
                                    scratch& work,
                                    const gr_complex* soon) const
{
    d_reference.sent.transform().forward(work.spectrum.data(), work.distorted.data(), soon);
    add_product(work.sum.data(), work.spectrum.data(), response.data(), 1, d_grid.fft_len);
}

// From the block's first sample.
const gr_complex* distortion_terms::sum_as_samples(scratch& work, const gr_complex* soon) const
{
    d_reference.sent.transform().inverse(work.distorted.data(), work.sum.data(), soon);
    return work.distorted.data() + d_grid.lags - 1;
}

void distortion_terms::add_sent(const polynomials& terms, scratch& work) const
{
    const auto scale = float(1 / d_reference.echo_power());
    const auto add = [&](const polynomial& of, const gr_complex* signal, int count, int lag) {
        if (of != polynomial{}) {
            gr_complex* to = work.distorted.data() + std::max(lag, 0);
            add_polynomial(to, signal + std::max(-lag, 0), of, scale, count - std::abs(lag));
        }
    };
    if (terms.on != decltype(terms.on){}) {
        set_zero(work.distorted);
        for (int lag = -1; lag <= 1; lag++) {
            add(terms.on[1 + lag], work.on, work.count, lag);
        }
        add_filtered(d_on_response, work, work.on + work.count);
    }
    if (terms.between != polynomial{}) {
        set_zero(work.distorted);
        add(terms.between, work.between.data(), d_grid.fft_len, 0);
        add_filtered(d_between_response, work);
    }
}

// The block's transform holds the clutter with the margin that the band-edge filter needs.
void distortion_terms::add_received(const polynomial& terms,
                                    const decomposition& frame,
                                    int block,
                                    scratch& work) const
{
    if (terms == polynomial{}) {
        return;
    }
    const int margin = d_reference.psf.kernel().half_len(), first = block * d_grid.block_len;
    const int from = std::max(0, first - margin);
    const int to = std::min(d_grid.width, first + d_grid.block_len + margin);
    set_zero(work.distorted);
    add_polynomial(work.distorted.data() + margin + from - first,
                   frame.clutter.data() + from,
                   terms,
                   square(frame.clutter_scale()),
                   to - from);
    add_filtered(d_band_edge, work);
}

void distortion_terms::write_columns(columns& out,
                                     const decomposition& frame,
                                     int block,
                                     float scale)
{
    scratch& work = d_scratch[0];
    load_block(block, true, work);
    for (int k = 0; k < count; k++) {
        weights alone{};
        alone[k] = scale;
        const polynomials terms(alone);
        set_zero(work.sum);
        add_sent(terms, work);
        add_received(terms.clutter, frame, block, work);
        std::copy_n(sum_as_samples(work), d_reference.sent.block_size(block), out[k].begin());
    }
}

void distortion_terms::synthesise(const weights& by,
                                  const gr_complex* window,
                                  callback<int, int, const gr_complex*> sink)
{
    const polynomials terms(by);
    d_team.for_each(d_grid.blocks, [&](int block, int member) {
        scratch& work = d_scratch[member];
        load_block(block, terms.between != polynomial{}, work);
        if (window != nullptr) {
            apply_with_image(work.sum.data(),
                             d_reference.sent.spectrum(block),
                             d_on_response.data(),
                             d_image_response.data(),
                             d_grid.fft_len);
        } else {
            set_zero(work.sum);
        }
        add_sent(terms, work);
        const int first = block * d_grid.block_len;
        const gr_complex* soon =
            window != nullptr ? window + first + d_grid.block_len / 2 : nullptr;
        sink(first, d_reference.sent.block_size(block), sum_as_samples(work, soon));
    });
}

void distortion_terms::add_compression(const weights& by,
                                       const decomposition& frame,
                                       front_end_model& model)
{
    const polynomial terms = polynomials(by).clutter;
    if (terms == polynomial{}) {
        return;
    }
    gr_complex* sum = model.other_paths();
    d_team.for_each(d_grid.blocks, [&](int block, int member) {
        scratch& work = d_scratch[member];
        set_zero(work.sum);
        add_received(terms, frame, block, work);
        add_scaled(sum + ptrdiff_t(block) * d_grid.block_len,
                   sum_as_samples(work),
                   1,
                   d_reference.sent.block_size(block));
    });
}

} // namespace gr::afdm_isac::kernel
