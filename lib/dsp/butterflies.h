// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/simd.h"

namespace gr::afdm_isac::kernel::simd {

//! z · exp(-j2π·sixteenths/16), for a constant from 0 to 9.
template <typename Split>
INLINED Split turned(Split z, int sixteenths)
{
    constexpr float c = 0.92387953F, h = 0.70710678F, s = 0.38268343F;
    constexpr float cosines[] = { 1, c, h, s, 0, -s, -h, -c, -1, -c, -h, -s, 0, s };
    switch (sixteenths) {
    case 0:
        return z;
    case 2:
        return z.minus_j(z) * h;
    case 4:
        return { z.im, -z.re };
    case 6:
        return z.plus_j(z) * -h;
    default:
        return z.times(cosines[sixteenths], cosines[sixteenths + 4]);
    }
}

/*!
 * The DFT of R values in every lane: put(k, Σ get(n)·exp(-j2π·nk/R)).
 *
 * Each value is fetched when it is first needed and put when it is ready, since only eight fit into
 * the registers of AVX2. All are fetched before any is put.
 */
template <int R, typename Get, typename Put>
INLINED void dft(const Get& get, const Put& put)
{
    using split = decltype(get(0));
    if constexpr (R == 2) {
        const split a = get(0), b = get(1);
        put(0, a + b);
        put(1, a - b);
    } else if constexpr (R == 3) {
        const split a = get(0), b = get(1), c = get(2);
        const split sum = b + c, along = a - sum * 0.5F, across = (b - c) * 0.8660254F;
        put(0, a + sum);
        put(1, along.minus_j(across));
        put(2, along.plus_j(across));
    } else if constexpr (R == 4) {
        const split a = get(0), c = get(2), even = a + c, along = a - c;
        const split b = get(1), d = get(3), odd = b + d, across = b - d;
        put(0, even + odd);
        put(2, even - odd);
        put(1, along.minus_j(across));
        put(3, along.plus_j(across));
    } else if constexpr (R == 5) {
        constexpr float half_gap = 0.55901699F; // between cos 72° and cos 144°
        constexpr float sine = 0.95105652F, sine_ratio = 0.61803399F;
        const split b = get(1), e = get(4), near = b + e, near_across = b - e;
        const split c = get(2), d = get(3), far = c + d, far_across = c - d;
        const split a = get(0), sum = near + far, gap = (near - far) * half_gap;
        const split middle = a - sum * 0.25F;
        put(0, a + sum);
        const split first = (near_across + far_across * sine_ratio) * sine;
        put(1, (middle + gap).minus_j(first));
        put(4, (middle + gap).plus_j(first));
        const split second = (near_across * sine_ratio - far_across) * sine;
        put(2, (middle - gap).minus_j(second));
        put(3, (middle - gap).plus_j(second));
    } else {
        // A × B values. Factors with no common divisor need no twiddles (Good and Thomas).
        constexpr bool is_coprime = R != 8 && R != 16;
        constexpr int A = !is_coprime ? 4 : R == 10 ? 5 : 3, B = R / A;
        split half_done[R];
#pragma GCC unroll 16
        for (int b = 0; b < B; b++) {
            dft<A>([&](int a) { return get(is_coprime ? (a * B + b * A) % R : a * B + b); },
                   [&](int k, split z) {
                       half_done[k * B + b] = is_coprime ? z : turned(z, k * b * 16 / R);
                   });
        }
#pragma GCC unroll 16
        for (int k = 0; k < A; k++) {
            // If coprime, the bin is k modulo A and m modulo B. A is its own inverse modulo B.
            dft<B>(
                [&](int b) { return half_done[k * B + b]; },
                [&](int m, split z) { put(k + A * (is_coprime ? (m - k) * A & (B - 1) : m), z); });
        }
    }
}

} // namespace gr::afdm_isac::kernel::simd
