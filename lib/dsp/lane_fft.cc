// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/lane_fft.h"
#include "dsp/butterflies.h"
#include <algorithm>
#include <array>

namespace gr::afdm_isac::kernel {

namespace {

constexpr int largest_first_radix = 12;

constexpr int last_radix(int length) { return length > 80 ? 16 : 8; }

//! As few passes as can be, since each stores every value.
std::vector<int> radices_for(int length)
{
    std::vector<int> radices{ length };
    if (length >= 24) {
        radices = { length / last_radix(length), last_radix(length) };
    }
    while (radices[0] > largest_first_radix) {
        radices[0] /= 4;
        radices.insert(radices.begin() + 1, 4);
    }
    return radices;
}

template <int... choices, typename Body>
void with_radix(int radix, const Body& body)
{
    ((radix == choices ? body(constant<choices>()) : void()), ...);
}

//! One run of a pass with twiddles. get(n, offset) gives value n of the butterfly at `offset`.
template <typename P, int radix, typename Get>
INLINED void split_run(gr_complex* out, const Get& get, ptrdiff_t row, const gr_complex* twiddles)
{
    for (ptrdiff_t offset = 0; offset < row; offset += P::lanes, twiddles += radix - 1) {
        simd::dft<radix>([&](int n) { return get(n, offset); },
                         [&](int k, typename P::split z) {
                             if (k > 0) {
                                 z = z.times(twiddles[k - 1].real(), twiddles[k - 1].imag());
                             }
                             P::store_apart(out + k * row + offset, z);
                         });
    }
}

template <typename P, int radix>
INLINED void finish_runs(gr_complex* work, int size, const gr_complex* soon)
{
    for (gr_complex* run = work; run < work + size; run += radix * P::lanes) {
        soon = simd::prefetch<radix * P::lanes / 2>(soon);
        simd::dft<radix>(
            [&](int n) { return P::load_apart(run + n * P::lanes); },
            [&](int k, typename P::split z) { P::store_apart(run + k * P::lanes, z); });
    }
}

} // namespace

lane_fft::lane_fft(int length, int lanes) : d_length(length), d_lanes(lanes)
{
    int run = length;
    for (const int radix : radices_for(length)) {
        pass& next = d_passes.emplace_back(pass{ radix, run / radix, {} });
        for (int i = 0; i < next.stride; i++) {
            for (int k = 1; k < radix; k++) {
                next.twiddles.emplace_back(phasor(-double(i * k) / run));
            }
        }
        run = next.stride;
    }
    d_zeros.resize(size() / d_passes[0].radix);
}

// The passes work in place, which reverses the digits of a bin's number.
int lane_fft::position_of(int bin) const
{
    int position = 0;
    for (const pass& each : d_passes) {
        position += bin % each.radix * each.stride;
        bin /= each.radix;
    }
    return position * d_lanes;
}

template <typename Get>
void lane_fft::run_passes(gr_complex* work, const Get& get, const gr_complex* soon) const
{
    const pass& first = d_passes[0];
    const auto run_first = [&](auto radix, auto stride) {
        const auto body = [=, twiddles = first.twiddles.data()](auto p) {
            const ptrdiff_t row = stride * p.lanes;
            const auto value = [&](int n, ptrdiff_t offset) { return get(p, n, n * row, offset); };
            split_run<decltype(p), decltype(radix)::value>(work, value, row, twiddles);
        };
        simd::run(body, d_lanes);
    };
    with_usual_length(d_length, [&](auto length) {
        if constexpr (std::is_same_v<decltype(length), int>) {
            with_radix<3, 4, 5, 6, 8, 10, 12>(first.radix,
                                              [&](auto radix) { run_first(radix, first.stride); });
        } else {
            constexpr int packs = decltype(length)::value, last = last_radix(packs);
            run_first(constant<packs / last>(), constant<last>());
        }
    });
    finish(work, soon);
}

void lane_fft::finish(gr_complex* work, const gr_complex* soon) const
{
    const int count = size();
    for (auto each = d_passes.begin() + 1; each != d_passes.end(); ++each) {
        const ptrdiff_t row = each->stride * d_lanes;
        const gr_complex* twiddles = each->twiddles.data();
        const auto in_four = [=](auto p) {
            using P = decltype(p);
            for (gr_complex* run = work; run < work + count; run += 4 * row) {
                const auto value = [=](int n, ptrdiff_t offset) {
                    return P::load_apart(run + n * row + offset);
                };
                split_run<P, 4>(run, value, row, twiddles);
            }
        };
        if (each->radix == 4) {
            simd::run(in_four, d_lanes);
        }
        with_radix<8, 16>(each->radix, [&](auto radix) {
            const auto last = [=](auto p) {
                finish_runs<decltype(p), decltype(radix)::value>(work, count, soon);
            };
            simd::run(last, d_lanes);
        });
    }
}

// The first pass reads the input as a few rows. Only those that hold an end of it are copied.
void lane_fft::forward(gr_complex* work, zero_padded in, const gr_complex* soon) const
{
    const auto row = int(d_zeros.size());
    std::array<const gr_complex*, largest_first_radix> rows;
    gr_complex* copy = work + size();
    for (int n = 0, start = -in.first, radix = d_passes[0].radix; n < radix; n++, start += row) {
        if (start >= 0 && start + row <= in.count) {
            rows[n] = in.values + start;
        } else if (start + row <= 0 || start >= in.count) {
            rows[n] = d_zeros.data();
        } else {
            in.copy(copy, n * row, row);
            rows[n] = std::exchange(copy, copy + row);
        }
    }
    const auto get = [&rows](auto p, int n, ptrdiff_t, ptrdiff_t offset) {
        return p.load_split(rows[n] + offset);
    };
    run_passes(work, get, soon);
}

void lane_fft::forward_strided(gr_complex* work,
                               const gr_complex* in,
                               ptrdiff_t stride,
                               int count,
                               const gr_complex* soon) const
{
    const ptrdiff_t row = d_passes[0].stride * stride, end = count * stride;
    const auto get = [=](auto p, int n, ptrdiff_t, ptrdiff_t offset) {
        const ptrdiff_t at = n * row + ptrdiff_t(size_t(offset) / p.lanes) * stride;
        if (at >= end) {
            return typename decltype(p)::split{};
        }
        simd::prefetch<p.lanes>(in + at + p.lanes);
        return p.load_split(in + at);
    };
    run_passes(work, get, soon);
}

// With the parts exchanged on the way in and out, a forward transform is an inverse one.
void lane_fft::inverse(gr_complex* work, const gr_complex* in, const gr_complex* soon) const
{
    const auto get = [in](auto p, int, ptrdiff_t start, ptrdiff_t offset) {
        return p.load_split(in + start + offset).exchanged();
    };
    run_passes(work, get, soon);
}

template <bool is_conjugated>
void lane_fft::invert_product(gr_complex* work,
                              const gr_complex* a,
                              const gr_complex* b,
                              const gr_complex* soon) const
{
    const auto get = [a, b](auto p, int, ptrdiff_t start, ptrdiff_t offset) {
        const auto x = p.load_split(a + start + offset), y = p.load_split(b + start + offset);
        return x.times(y.re, is_conjugated ? -y.im : y.im).exchanged();
    };
    run_passes(work, get, soon);
}

void lane_fft::convolve(gr_complex* work,
                        const gr_complex* a,
                        const gr_complex* b,
                        const gr_complex* soon) const
{
    invert_product<false>(work, a, b, soon);
}

void lane_fft::correlate(gr_complex* work,
                         const gr_complex* a,
                         const gr_complex* b,
                         const gr_complex* soon) const
{
    invert_product<true>(work, a, b, soon);
}

} // namespace gr::afdm_isac::kernel
