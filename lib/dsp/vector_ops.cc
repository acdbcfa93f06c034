// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/vector_ops.h"
#include "dsp/simd.h"
#include <algorithm>
#include <array>
#include <cstring>

namespace gr::afdm_isac::kernel {

namespace {

//! Calls body(packs, m, pack of spectrum[-m mod n]) along a spectrum. Bin 0 is its own mirror
//! image. It fetches the spectrum that lies behind this one, since a frame's are taken in turn.
template <typename Body>
void for_mirrored(const gr_complex* spectrum, int n, const Body& body)
{
    simd::run([=](auto p) {
        const auto along = [&](auto narrow, ptrdiff_t m) {
            body(narrow, m, narrow.reversed(narrow.load(spectrum + n - m - (narrow.values - 1))));
        };
        const simd::one_value one;
        body(one, 0, one.load(spectrum));
        ptrdiff_t m = 1;
        for (; (n - m) % p.lanes != 0; m++) {
            along(one, m);
        }
        for (; m < n; m += p.lanes) {
            simd::prefetch<p.lanes>(spectrum + n + m);
            along(p, m);
            along(p, m + p.values);
        }
    });
}

//! `filter` from `first` on, for as long as `count` packs fit. Their sums stay in registers.
template <typename P, int count>
INLINED int filter_packs(gr_complex* out,
                         const gr_complex* in,
                         int stride,
                         const float* taps,
                         int n_taps,
                         int first,
                         int n)
{
    for (; first + count * P::values <= n; first += count * P::values) {
        typename P::pack sums[count]{};
        const gr_complex* from = in + first;
        for (int k = 0; k < n_taps; k++, from += stride) {
#pragma GCC unroll 16
            for (int i = 0; i < count; i++) {
                sums[i] += P::load(from + i * P::values) * taps[k];
            }
        }
#pragma GCC unroll 16
        for (int i = 0; i < count; i++) {
            P::store(out + first + i * P::values, sums[i]);
        }
    }
    return first;
}

//! The same for `convolve`.
template <typename P, int count>
INLINED int convolve_packs(
    gr_complex* out, const gr_complex* in, const gr_complex* taps, int n_taps, int first, int n)
{
    for (; first + count * P::values <= n; first += count * P::values) {
        typename P::pack along[count]{}, across[count]{};
        for (int k = 0; k < n_taps; k++) {
#pragma GCC unroll 16
            for (int i = 0; i < count; i++) {
                const auto x = P::load(in + first - k + i * P::values);
                along[i] += x * taps[k].real();
                across[i] += x * taps[k].imag();
            }
        }
#pragma GCC unroll 16
        for (int i = 0; i < count; i++) {
            P::store(out + first + i * P::values, along[i] + P::times_j(across[i]));
        }
    }
    return first;
}

//! Σ term(packs, i) over all floats, in enough separate sums to hide the adder's latency.
template <typename P, typename Term>
INLINED float sum_of(int n, const Term& term)
{
    constexpr int count = 4;
    typename P::pack sums[count]{};
    ptrdiff_t i = 0;
    for (; i + count * P::values <= n; i += count * P::values) {
#pragma GCC unroll 16
        for (int k = 0; k < count; k++) {
            sums[k] += term(P(), i + k * P::values);
        }
    }
    for (; i + P::values <= n; i += P::values) {
        sums[0] += term(P(), i);
    }
    float total = P::sum((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (; i < n; i++) {
        total += simd::one_value::sum(term(simd::one_value(), i));
    }
    return total;
}

constexpr int marked_run = 32;

template <int lanes>
INLINED uint32_t any_of_lanes(typename simd::vector_of<uint32_t, lanes>::type bits)
{
    if constexpr (lanes == 2) {
        return bits[0] | bits[1];
    } else {
        typename simd::vector_of<uint32_t, lanes / 2>::type halves[2];
        std::memcpy(halves, &bits, sizeof(bits));
        return any_of_lanes<lanes / 2>(halves[0] | halves[1]);
    }
}

//! One bit for each of a run of values, which is set if its power is over `least`.
template <typename P>
INLINED uint32_t marks_above(const gr_complex* values, float least)
{
    using bits = typename simd::vector_of<uint32_t, P::lanes>::type;
    bits own{}, marks{};
    for (int lane = 0; lane < P::lanes; lane++) {
        own[lane] = 1U << simd::value_in(lane, P::lanes);
    }
#pragma GCC unroll 16
    for (int first = 0; first < marked_run; first += P::lanes) {
        const auto z = P::load_split(values + first);
        marks |= bits(z.re * z.re + z.im * z.im > least) & (own << first);
    }
    return any_of_lanes<P::lanes>(marks);
}

} // namespace

void multiply(gr_complex* out, const gr_complex* a, const gr_complex* b, int n)
{
    simd::for_values(
        n, [=](auto p, ptrdiff_t i) { p.store(out + i, p.product(p.load(a + i), p.load(b + i))); });
}

void multiply_conjugate(gr_complex* out, const gr_complex* a, const gr_complex* b, int n)
{
    simd::for_values(n, [=](auto p, ptrdiff_t i) {
        p.store(out + i, p.correlated(p.load(a + i), p.load(b + i)));
    });
}

void add_product(gr_complex* sum, const gr_complex* a, const gr_complex* b, float scale, int n)
{
    simd::for_values(n, [=](auto p, ptrdiff_t i) {
        p.store(sum + i, p.load(sum + i) + p.product(p.load(a + i), p.load(b + i)) * scale);
    });
}

void add_correlation(gr_complex* sum, const gr_complex* a, const gr_complex* b, int n)
{
    simd::for_values(n, [=](auto p, ptrdiff_t i) {
        const auto x = p.load(a + i), y = p.load(b + i);
        p.store(sum + i, p.load(sum + i) + x * p.reals(y) - p.times_j(x) * p.imags(y));
    });
}

void add_correlations(
    gr_complex* sum, gr_complex* image, const gr_complex* a, const gr_complex* b, int n)
{
    for_mirrored(b, n, [=](auto p, ptrdiff_t m, auto z) {
        const auto x = p.load(a + m), jx = p.times_j(x), y = p.load(b + m);
        p.store(sum + m, p.load(sum + m) + x * p.reals(y) - jx * p.imags(y));
        p.store(image + m, p.load(image + m) + x * p.reals(z) + jx * p.imags(z));
    });
}

void apply_with_image(gr_complex* out,
                      const gr_complex* s,
                      const gr_complex* taps,
                      const gr_complex* image_taps,
                      int n)
{
    for_mirrored(s, n, [=](auto p, ptrdiff_t m, auto z) {
        const auto x = p.load(s + m), h = p.load(taps + m), g = p.load(image_taps + m);
        p.store(out + m,
                h * p.reals(x) + g * p.reals(z) + p.times_j(h * p.imags(x) - g * p.imags(z)));
    });
}

void conjugate_spectrum(gr_complex* out, const gr_complex* spectrum, int n)
{
    for_mirrored(
        spectrum, n, [=](auto p, ptrdiff_t m, auto z) { p.store(out + m, p.conjugate(z)); });
}

void for_each_above(const gr_complex* values, int n, float least, callback<int> take)
{
    simd::run([=](auto p) {
        const auto take_run = [&](int first, int skipped) {
            uint32_t marks = marks_above<decltype(p)>(values + first, least) >> skipped;
            for (; marks != 0; marks &= marks - 1) {
                take(first + skipped + __builtin_ctz(marks));
            }
        };
        int first = 0;
        for (; first + marked_run <= n; first += marked_run) {
            simd::prefetch<marked_run>(values + first + 8 * marked_run);
            take_run(first, 0);
        }
        if (first > 0 && first < n) {
            take_run(n - marked_run, first + marked_run - n);
            return;
        }
        for (; first < n; first++) {
            if (power(values[first]) > least) {
                take(first);
            }
        }
    });
}

void add_scaled(gr_complex* sum, const gr_complex* a, gr_complex scale, int n)
{
    const float re = scale.real(), im = scale.imag();
    simd::for_values(n, [=](auto p, ptrdiff_t i) {
        const auto x = p.load(a + i);
        p.store(sum + i, p.load(sum + i) + x * re + p.swapped(x) * p.repeated(-im, im));
    });
}

void subtract(gr_complex* out, const gr_complex* a, const gr_complex* b, gr_complex offset, int n)
{
    const float re = offset.real(), im = offset.imag();
    simd::for_values(n, [=](auto p, ptrdiff_t i) {
        p.store(out + i, p.load(a + i) - p.load(b + i) - p.repeated(re, im));
    });
}

void filter(gr_complex* out, const gr_complex* in, int stride, const float* taps, int n_taps, int n)
{
    simd::run([=](auto p) {
        using narrow = simd::packs<std::min(p.lanes, 8)>;
        int done = filter_packs<decltype(p), 8>(out, in, stride, taps, n_taps, 0, n);
        done = filter_packs<narrow, 3>(out, in, stride, taps, n_taps, done, n);
        done = filter_packs<narrow, 1>(out, in, stride, taps, n_taps, done, n);
        filter_packs<simd::one_value, 1>(out, in, stride, taps, n_taps, done, n);
    });
}

void convolve(gr_complex* out, const gr_complex* in, const gr_complex* taps, int n_taps, int n)
{
    simd::run([=](auto p) {
        constexpr int count = 5, at_once = count * p.values;
        if (n < at_once) {
            convolve_packs<simd::one_value, 1>(out, in, taps, n_taps, 0, n);
        } else if (convolve_packs<decltype(p), count>(out, in, taps, n_taps, 0, n) < n) {
            convolve_packs<decltype(p), count>(out, in, taps, n_taps, n - at_once, n);
        }
    });
}

VECTORISED int count_outside(const gr_complex* values, int n, float limit)
{
    const auto* iq = parts(values);
    unsigned inside = 0;
    for (ptrdiff_t i = 0; i < 2 * ptrdiff_t(n); i++) {
        inside += unsigned(std::abs(iq[i]) <= limit);
    }
    return int(2 * unsigned(n) - inside);
}

double energy(const gr_complex* a, int n)
{
    return simd::run([=](auto wide) {
        constexpr int piece = 4096;
        double total = 0;
        for (int done = 0; done < n; done += piece) {
            const auto term = [&](auto p, ptrdiff_t i) { return square(p.load(a + done + i)); };
            total += sum_of<decltype(wide)>(std::min(piece, n - done), term);
        }
        return total;
    });
}

gr_complexd inner_product(const gr_complex* a, const gr_complex* b, int n)
{
    return simd::run([=](auto p) {
        constexpr int count = 2;
        typename decltype(p)::pack along[count]{}, across[count]{};
        ptrdiff_t i = 0;
        for (; i + count * p.values <= n; i += count * p.values) {
#pragma GCC unroll 16
            for (int k = 0; k < count; k++) {
                const auto x = p.load(a + i + k * p.values), y = p.load(b + i + k * p.values);
                along[k] += x * y;
                across[k] += p.swapped(x) * y;
            }
        }
        gr_complex sum(p.sum(along[0] + along[1]), p.sum(p.conjugate(across[0] + across[1])));
        for (; i < n; i++) {
            sum += a[i] * std::conj(b[i]);
        }
        return gr_complexd(sum);
    });
}

void require_finite(const char* name, const gr_complex* values, int n)
{
    if (std::isfinite(energy(values, n))) {
        return;
    }
    for (int i = 0; i < n; i++) {
        require(std::isfinite(values[i].real()) && std::isfinite(values[i].imag()),
                name,
                " holds NaN or infinity, first at index ",
                i);
    }
}

} // namespace gr::afdm_isac::kernel
