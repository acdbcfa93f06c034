// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

// Loops written on packs of floats, as wide as the processor's registers. A plain loop that the
// compiler can vectorise by itself needs only VECTORISED.

#define INLINED [[gnu::always_inline]] inline

namespace gr::afdm_isac::kernel::simd {

constexpr int most_lanes = 16; //!< on any processor

//! Floats in this processor's widest register: 16 with AVX-512, 8 with AVX2, and otherwise 4.
inline int widest()
{
#ifdef __x86_64__
    static const int lanes = __builtin_cpu_supports("avx512vl")                                ? 16
                             : __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? 8
                                                                                               : 4;
    return lanes;
#else
    return 4;
#endif
}

//! Starts to fetch `count` values into the second cache, and returns the address after them.
template <int count>
INLINED const gr_complex* prefetch(const gr_complex* from)
{
#pragma GCC unroll 16
    for (int i = 0; i < count; i += 8) {
        __builtin_prefetch(from + i, 0, 2);
    }
    return from + count;
}

//! Which value a lane of a `split` holds. In this order no shuffle crosses 128 bits.
constexpr int value_in(int lane, int lanes)
{
    return lane / 4 * 2 + lane % 2 + lane / 2 % 2 * (lanes / 2);
}

template <typename T, int W>
struct vector_of {
    using type [[gnu::vector_size(sizeof(T) * W)]] = T;
};

//! What can be done with packs of W floats. Complex values lie in them as they do in memory.
template <int W>
struct packs {
    static constexpr int lanes = W;
    static constexpr int values = W / 2; //!< complex ones

    using pack = typename vector_of<float, W>::type;

    struct [[gnu::packed, gnu::may_alias]] unaligned { pack v; };

    INLINED static pack load(const float* from)
    {
        return reinterpret_cast<const unaligned*>(from)->v;
    }
    INLINED static pack load(const gr_complex* from) { return load(parts(from)); }
    INLINED static void store(float* to, pack v) { reinterpret_cast<unaligned*>(to)->v = v; }
    INLINED static void store(gr_complex* to, pack v) { store(parts(to), v); }

    //! Lane i takes lane pick(i) of a, or lane pick(i) - W of b.
    template <int (*pick)(int)>
    INLINED static pack shuffled(pack a, pack b)
    {
        return shuffled<pick>(a, b, std::make_integer_sequence<int, W>());
    }

    INLINED static pack repeated(float re, float im)
    {
        // GCC builds a shuffle of two variables anew in each turn of a loop, lane by lane.
        const pack ones = 1 - pack{};
        return shuffled<alternate>(ones, pack{}) * re + shuffled<alternate>(pack{}, ones) * im;
    }
    INLINED static pack reals(pack v) { return shuffled<even>(v, v); } //!< each one twice
    INLINED static pack imags(pack v) { return shuffled<odd>(v, v); }
    INLINED static pack reversed(pack v) { return shuffled<backwards>(v, v); }
    INLINED static pack swapped(pack v) { return shuffled<other>(v, v); } //!< real for imaginary
    INLINED static pack conjugate(pack v) { return v * repeated(1, -1); }
    INLINED static pack times_j(pack v) { return swapped(v) * repeated(-1, 1); }
    INLINED static pack product(pack a, pack b) { return a * reals(b) + times_j(a) * imags(b); }
    //! a · conj(b)
    INLINED static pack correlated(pack a, pack b) { return a * reals(b) - times_j(a) * imags(b); }

    //! Adds up its pieces of `size` floats.
    template <int size>
    INLINED static typename vector_of<float, size>::type folded(pack v)
    {
        if constexpr (W == size) {
            return v;
        } else {
            using half = packs<W / 2>;
            const auto* each = reinterpret_cast<const float*>(&v);
            return half::template folded<size>(half::load(each) + half::load(each + W / 2));
        }
    }

    INLINED static float sum(pack v)
    {
        const auto pair = folded<2>(v);
        return pair[0] + pair[1];
    }

    //! W complex values with their parts apart, so that arithmetic on them needs no shuffles.
    struct split {
        pack re, im;

        INLINED split operator+(split b) const { return { re + b.re, im + b.im }; }
        INLINED split operator-(split b) const { return { re - b.re, im - b.im }; }
        INLINED split operator*(float b) const { return { re * b, im * b }; }
        INLINED split exchanged() const { return { im, re }; }
        INLINED split plus_j(split b) const { return { re - b.im, im + b.re }; }
        INLINED split minus_j(split b) const { return { re + b.im, im - b.re }; }
        template <typename T>
        INLINED split times(T x, T y) const
        {
            return { re * x - im * y, re * y + im * x };
        }
    };

    INLINED static split unzipped(pack a, pack b)
    {
        return { shuffled<unzip<0>>(a, b), shuffled<unzip<1>>(a, b) };
    }
    //! The sums of four packs, for the price of about one.
    INLINED static typename vector_of<float, 4>::type sums(pack a, pack b, pack c, pack d)
    {
        const split first = unzipped(a, b), second = unzipped(c, d);
        const split both = unzipped(first.re + first.im, second.re + second.im);
        return folded<4>(both.re + both.im);
    }

    INLINED static split load_split(const gr_complex* from)
    {
        return unzipped(load(from), load(from + values));
    }
    INLINED static void store(gr_complex* to, split v)
    {
        store(to, shuffled<zip<0>>(v.re, v.im));
        store(to + values, shuffled<zip<1>>(v.re, v.im));
    }

    //! These two keep the parts apart in memory too.
    INLINED static split load_apart(const gr_complex* from)
    {
        return { load(from), load(from + values) };
    }
    INLINED static void store_apart(gr_complex* to, split v)
    {
        store(to, v.re);
        store(to + values, v.im);
    }

    //! Of W rows of W floats.
    INLINED static void transpose(pack* rows)
    {
        transpose_pieces<W / 2>(rows);
#pragma GCC unroll 16
        for (int i = 0; i < W; i += 4) {
            const split top = unzipped(rows[i], rows[i + 1]);
            const split bottom = unzipped(rows[i + 2], rows[i + 3]);
            const split evens = unzipped(top.re, bottom.re), odds = unzipped(top.im, bottom.im);
            rows[i] = evens.re;
            rows[i + 1] = odds.re;
            rows[i + 2] = evens.im;
            rows[i + 3] = odds.im;
        }
    }

    //! What `transposed` gives.
    struct square {
        //! Value n of every row.
        INLINED split of_value(int n) const
        {
            const int lane = n % values / 2 * 4 + n / values * 2 + n % 2;
            return { halves[0][lane], halves[1][lane] };
        }

        pack halves[2][W];
    };

    //! Reads W rows that `store_apart` wrote, each at address(row), into the lane of that number.
    template <typename Address>
    INLINED static square transposed(const Address& address)
    {
        square result;
#pragma GCC unroll 16
        for (int part = 0; part < 2; part++) {
#pragma GCC unroll 16
            for (int row = 0; row < W; row++) {
                result.halves[part][row] = load(address(row) + part * values);
            }
            transpose(result.halves[part]);
        }
        return result;
    }

private:
    //! Transposes the pieces of 128 bits, from the halves of a pack down.
    template <int half>
    INLINED static void transpose_pieces(pack* rows)
    {
        if constexpr (half >= 4) {
#pragma GCC unroll 16
            for (int i = 0; i < W; i++) {
                if ((i & half) == 0) {
                    const pack a = rows[i], b = rows[i + half];
                    rows[i] = shuffled<exchange<half, 0>>(a, b);
                    rows[i + half] = shuffled<exchange<half, 1>>(a, b);
                }
            }
            transpose_pieces<half / 2>(rows);
        }
    }

    static constexpr int even(int i) { return i & ~1; }
    static constexpr int odd(int i) { return i | 1; }
    static constexpr int other(int i) { return i ^ 1; }
    static constexpr int backwards(int i) { return i ^ (W - 2); }
    static constexpr int alternate(int i) { return i + i % 2 * W; }
    template <int part>
    static constexpr int unzip(int i)
    {
        return 2 * value_in(i, W) + part;
    }
    template <int upper>
    static constexpr int zip(int i)
    {
        return i / 4 * 4 + 2 * upper + i / 2 % 2 + i % 2 * W;
    }
    template <int half, int upper>
    static constexpr int exchange(int i)
    {
        return (i & ~half) + upper * half + ((i & half) != 0 ? W : 0);
    }

    template <int (*pick)(int), int... i>
    INLINED static pack shuffled(pack a, pack b, std::integer_sequence<int, i...> /*lanes*/)
    {
#ifdef __clang__
        return __builtin_shufflevector(a, b, pick(i)...);
#else
        using indices = typename vector_of<int, W>::type;
        return __builtin_shuffle(a, b, indices{ std::integral_constant<int, pick(i)>::value... });
#endif
    }
};

using one_value = packs<2>;

// These take the body by reference and copy it into registers. Passed by value it is copied in wide
// pieces, whose loads wait until every store of the loop before has reached the cache.

#ifdef __x86_64__
template <typename Body>
[[gnu::target("avx512f,avx512vl,avx512dq,fma"), gnu::flatten]] auto run_avx512(const Body& body)
{
    return Body(body)(packs<16>());
}

template <typename Body>
[[gnu::target("avx2,fma"), gnu::flatten]] auto run_avx2(const Body& body)
{
    return Body(body)(packs<8>());
}
#endif

template <typename Body>
[[gnu::flatten, gnu::noinline]] auto run_baseline(const Body& body)
{
    return Body(body)(packs<4>());
}

/*!
 * Returns body(packs<lanes>()), built with the instructions for that width.
 *
 * Let `body` capture pointers and real numbers, by value. Anything else stays in memory, and is
 * loaded again after every store.
 */
template <typename Body>
INLINED auto run(const Body& body, [[maybe_unused]] int lanes = widest())
{
#ifdef __x86_64__
    if (lanes > 4) {
        return lanes == 16 ? run_avx512(body) : run_avx2(body);
    }
#endif
    return run_baseline(body);
}

//! Calls body(packs, i) along `n` complex values. The last few go one by one, and round the same.
template <typename Body>
INLINED void for_values(int n, const Body& body)
{
    run([=](auto p) {
        ptrdiff_t i = 0;
        for (; i + p.values <= n; i += p.values) {
            body(p, i);
        }
        for (; i < n; i++) {
            body(one_value(), i);
        }
    });
}

} // namespace gr::afdm_isac::kernel::simd
