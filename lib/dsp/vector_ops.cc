// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/vector_ops.h"
#include <volk/volk.h>
#include <algorithm>
#include <array>
#include <cstring>

#ifdef __clang__
#define SHUFFLED(v, ...) __builtin_shufflevector(v, v, __VA_ARGS__)
#else
#define SHUFFLED(v, ...) __builtin_shuffle(v, lane_indices{ __VA_ARGS__ })
#endif

#define INLINED [[gnu::always_inline]] inline

namespace gr::afdm_isac::kernel {

namespace {

constexpr int lanes = 4; // complex values in a pack
using pack = float __attribute__((vector_size(32)));
using lane_indices = int __attribute__((vector_size(32)));

constexpr pack negate_real{ -1, 1, -1, 1, -1, 1, -1, 1 };

INLINED pack load(const gr_complex* from)
{
    pack values;
    std::memcpy(&values, from, sizeof(values));
    return values;
}

INLINED void store(gr_complex* to, pack values)
{
    std::memcpy(static_cast<void*>(to), &values, sizeof(values));
}

INLINED pack repeated(gr_complex z)
{
    const float x = z.real(), y = z.imag();
    return pack{ x, y, x, y, x, y, x, y };
}

INLINED pack reals(pack v) { return SHUFFLED(v, 0, 0, 2, 2, 4, 4, 6, 6); }
INLINED pack imags(pack v) { return SHUFFLED(v, 1, 1, 3, 3, 5, 5, 7, 7); }
INLINED pack times_j(pack v) { return SHUFFLED(v, 1, 0, 3, 2, 5, 4, 7, 6) * negate_real; }
INLINED pack product(pack a, pack b) { return a * reals(b) + times_j(a) * imags(b); }

//! spectrum[-m] and the three before it
INLINED pack load_mirrored(const gr_complex* spectrum, int m, int n)
{
    const pack values = load(spectrum + n - m - (lanes - 1));
    return SHUFFLED(values, 6, 7, 4, 5, 2, 3, 0, 1);
}

//! `filter` for `packs` packs at once, whose sums stay in registers.
template <int packs>
INLINED void
filter_packs(gr_complex* out, const gr_complex* in, int stride, const float* taps, int n_taps)
{
    std::array<pack, packs> sums{};
    for (int k = 0; k < n_taps; k++, in += stride) {
#pragma GCC unroll 8
        for (int p = 0; p < packs; p++) {
            sums[p] += load(in + p * lanes) * taps[k];
        }
    }
#pragma GCC unroll 8
    for (int p = 0; p < packs; p++) {
        store(out + p * lanes, sums[p]);
    }
}

} // namespace

VECTORISED void
add_product(gr_complex* sum, const gr_complex* a, const gr_complex* b, float scale, int n)
{
    int i = 0;
    for (; i + lanes <= n; i += lanes) {
        store(sum + i, load(sum + i) + product(load(a + i), load(b + i)) * scale);
    }
    for (; i < n; i++) {
        sum[i] += a[i] * b[i] * scale;
    }
}

VECTORISED void add_correlation(gr_complex* sum, const gr_complex* a, const gr_complex* b, int n)
{
    int i = 0;
    for (; i + lanes <= n; i += lanes) {
        const pack x = load(a + i), y = load(b + i);
        store(sum + i, load(sum + i) + x * reals(y) - times_j(x) * imags(y));
    }
    for (; i < n; i++) {
        sum[i] += a[i] * std::conj(b[i]);
    }
}

// Bin 0 is its own mirror image, so these two take the first pack one value at a time.

VECTORISED void add_correlations(
    gr_complex* sum, gr_complex* image, const gr_complex* a, const gr_complex* b, int n)
{
    for (int m = 0; m < lanes; m++) {
        sum[m] += a[m] * std::conj(b[m]);
        image[m] += a[m] * b[m == 0 ? 0 : n - m];
    }
    for (int m = lanes; m < n; m += lanes) {
        const pack x = load(a + m), jx = times_j(x), y = load(b + m), z = load_mirrored(b, m, n);
        store(sum + m, load(sum + m) + x * reals(y) - jx * imags(y));
        store(image + m, load(image + m) + x * reals(z) + jx * imags(z));
    }
}

VECTORISED void apply_with_image(gr_complex* out,
                                 const gr_complex* s,
                                 const gr_complex* taps,
                                 const gr_complex* image_taps,
                                 int n)
{
    for (int m = 0; m < lanes; m++) {
        out[m] = s[m] * taps[m] + std::conj(s[m == 0 ? 0 : n - m]) * image_taps[m];
    }
    for (int m = lanes; m < n; m += lanes) {
        const pack y = load(image_taps + m), z = load_mirrored(s, m, n);
        store(out + m, product(load(s + m), load(taps + m)) + y * reals(z) - times_j(y) * imags(z));
    }
}

VECTORISED int find_above(const gr_complex* values, int from, int n, float least)
{
    for (; from + 2 * lanes <= n; from += 2 * lanes) {
        const pack x = load(values + from), y = load(values + from + lanes), a = x * x, b = y * y;
        const lane_indices over = (reals(a) + imags(a) > least) | (reals(b) + imags(b) > least);
        if ((over[0] | over[2] | over[4] | over[6]) != 0) {
            break;
        }
    }
    while (from < n && power(values[from]) <= least) {
        from++;
    }
    return from;
}

VECTORISED void add_scaled(gr_complex* sum, const gr_complex* a, gr_complex scale, int n)
{
    int i = 0;
    for (; i + lanes <= n; i += lanes) {
        const pack x = load(a + i);
        store(sum + i, load(sum + i) + x * scale.real() + times_j(x) * scale.imag());
    }
    for (; i < n; i++) {
        sum[i] += a[i] * scale;
    }
}

VECTORISED void
subtract(gr_complex* out, const gr_complex* a, const gr_complex* b, gr_complex offset, int n)
{
    const pack offsets = repeated(offset);
    int i = 0;
    for (; i + lanes <= n; i += lanes) {
        store(out + i, load(a + i) - load(b + i) - offsets);
    }
    for (; i < n; i++) {
        out[i] = a[i] - b[i] - offset;
    }
}

VECTORISED void conjugate_spectrum(gr_complex* out, const gr_complex* spectrum, int n)
{
    out[0] = std::conj(spectrum[0]);
    int m = 1;
    for (; m + lanes <= n; m += lanes) {
        store(out + m, load_mirrored(spectrum, m, n) * -negate_real);
    }
    for (; m < n; m++) {
        out[m] = std::conj(spectrum[n - m]);
    }
}

VECTORISED void
filter(gr_complex* out, const gr_complex* in, int stride, const float* taps, int n_taps, int n)
{
    int i = 0;
    for (; i + 8 * lanes <= n; i += 8 * lanes) {
        filter_packs<8>(out + i, in + i, stride, taps, n_taps);
    }
    for (; i + 3 * lanes <= n; i += 3 * lanes) {
        filter_packs<3>(out + i, in + i, stride, taps, n_taps);
    }
    for (; i < n; i++) {
        out[i] = 0;
        for (int k = 0; k < n_taps; k++) {
            out[i] += in[i + ptrdiff_t(k) * stride] * taps[k];
        }
    }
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
    double total = 0;
    for (int done = 0; done < n; done += 4096) {
        const auto* iq = parts(a + done);
        float sum = 0;
        volk_32f_x2_dot_prod_32f_u(&sum, iq, iq, 2 * std::min(4096, n - done));
        total += sum;
    }
    return total;
}

gr_complexd inner_product(const gr_complex* a, const gr_complex* b, int n)
{
    gr_complex sum;
    volk_32fc_x2_conjugate_dot_prod_32fc_u(&sum, a, b, n);
    return sum;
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
