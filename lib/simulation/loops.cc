// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/loops.h"
#include <cstring>

namespace gr::afdm_isac::kernel::simulation {

namespace {

// The C library's log and sincos take one value at a time, which would be most of the simulator's
// time. These have no branch, so that the compiler can vectorise the loops around them.

struct cos_and_sin {
    float cos, sin;
};

// Taylor's series about the nearest quarter turn. The first terms left out are under 3e-8.
[[gnu::always_inline]] inline cos_and_sin on_unit_circle(float turns)
{
    const int quarter = int(4 * turns + std::copysign(0.5F, turns));
    const float x = (turns - 0.25F * float(quarter)) * float(2 * pi), y = x * x;
    const float sine =
        x + x * y * (-1.F / 6 + y * (1.F / 120 + y * (-1.F / 5040 + y * (1.F / 362880))));
    const float cosine = 1 + y * (-1.F / 2 + y * (1.F / 24 + y * (-1.F / 720 + y * (1.F / 40320))));
    const bool is_odd = (quarter & 1) != 0;
    const auto sign = float(1 - (quarter & 2));
    return { sign * (is_odd ? -sine : cosine), sign * (is_odd ? cosine : sine) };
}

// With x = 2^e·m and m from √½ to √2, ln m = 2·atanh((m - 1) / (m + 1)), whose series is short.
[[gnu::always_inline]] inline float natural_log(float x)
{
    constexpr int32_t root_half = 0x3f3504f3, one_octave = 1 << 23; // as bits of a float
    int32_t bits = 0;
    std::memcpy(&bits, &x, sizeof(bits));
    const int32_t exponent = (bits - root_half) >> 23;
    bits -= exponent * one_octave;
    std::memcpy(&x, &bits, sizeof(bits));
    const float r = (x - 1) / (x + 1), y = r * r;
    return float(exponent) * 0.69314718F +
           r * (2 + y * (2.F / 3 + y * (2.F / 5 + y * (2.F / 7 + y * (2.F / 9)))));
}

} // namespace

VECTORISED void phasors(gr_complex* out, const float* turns, int n)
{
    float* iq = parts(out);
    for (ptrdiff_t i = 0; i < n; i++) {
        const cos_and_sin point = on_unit_circle(turns[i]);
        iq[2 * i] = point.cos;
        iq[2 * i + 1] = point.sin;
    }
}

VECTORISED void box_muller(gr_complex* out, const float* size, const float* turns, int n)
{
    float* iq = parts(out);
    for (ptrdiff_t i = 0; i < n; i++) {
        const float radius = std::sqrt(-natural_log(size[i]));
        const cos_and_sin point = on_unit_circle(turns[i]);
        iq[2 * i] = radius * point.cos;
        iq[2 * i + 1] = radius * point.sin;
    }
}

// A plain filter loads a vector for each product, and those loads set its speed. Taps that lie a
// vector apart meet the same vectors of input, so here each load serves up to four products.
VECTORISED void filter_segment(gr_complex* out, const gr_complex* in, const float* taps)
{
    using four_values = float __attribute__((vector_size(32)));
    constexpr int width = 4, held = 8, shared = 4; // complex values, sums in registers, and taps
    for (int i = 0; i < segment_len; i += held * width) {
        std::array<four_values, held> sums{};
        for (int group = 0; group < 2 * half_len / shared; group++) {
            const int first = group / width * width * shared + group % width;
#pragma GCC unroll 16
            for (int step = 0; step < held + shared - 1; step++) {
                four_values values;
                std::memcpy(&values, in + i + first + step * width, sizeof(values));
#pragma GCC unroll 4
                for (int tap = 0; tap < shared; tap++) {
                    if (step >= tap && step - tap < held) {
                        sums[step - tap] += values * taps[first + tap * width];
                    }
                }
            }
        }
#pragma GCC unroll 8
        for (int each = 0; each < held; each++) {
            std::memcpy(parts(out + i + each * width), &sums[each], sizeof(four_values));
        }
    }
}

VECTORISED
void add_ramped(gr_complex* sum, const gr_complex* in, gr_complex first, gr_complex slope, int n)
{
    float* to = parts(sum);
    const float* from = parts(in);
    for (int i = 0; i < n; i++, to += 2, from += 2) {
        const float re = first.real() + slope.real() * float(i);
        const float im = first.imag() + slope.imag() * float(i);
        const float x = from[0], y = from[1];
        to[0] += x * re - y * im;
        to[1] += x * im + y * re;
    }
}

} // namespace gr::afdm_isac::kernel::simulation
