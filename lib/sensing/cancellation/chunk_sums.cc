// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/chunk_sums.h"
#include "dsp/simd.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr int most_lanes = 16;
constexpr int residual_ahead = 1024; // samples, about a block, which the next subtraction writes

//! Zeros and then ones, which keep the last few values of a pack.
constexpr auto tail_mask = [] {
    std::array<float, 4 * most_lanes> mask{};
    for (int i = 2 * most_lanes; i < 4 * most_lanes; i++) {
        mask[i] = 1;
    }
    return mask;
}();

template <typename P>
struct lane_sums {
    // e·m is e·m* and two more of the same products, so that only those are added up for it.
    INLINED void add(typename P::split e, typename P::split m)
    {
        const auto real_part = e.re * m.re, imag_part = e.im * m.re;
        const auto re = real_part + e.im * m.im, im = imag_part - e.re * m.im;
        const auto weight = m.re * m.re + m.im * m.im;
        residual += e.re * e.re;
        residual += e.im * e.im;
        clutter += weight;
        in_phase += re * re;
        quadrature += im * im;
        gain = gain + typename P::split{ re, im };
        by_real = by_real + typename P::split{ real_part, imag_part };
        cubic = cubic + typename P::split{ re * weight, im * weight };
    }

    INLINED residual_sums total(int count) const
    {
        const auto powers = P::sums(residual, clutter, in_phase, quadrature);
        const auto products = P::sums(gain.re, gain.im, cubic.re, cubic.im);
        const auto mirrored = by_real * 2 - gain;
        const auto image = P::sums(mirrored.re, mirrored.im, mirrored.re, mirrored.im);
        return { double(count),
                 powers[0],
                 powers[1],
                 powers[2],
                 powers[3],
                 { products[0], products[1] },
                 { image[0], image[1] },
                 { products[2], products[3] } };
    }

    typename P::pack residual, clutter, in_phase, quadrature;
    typename P::split gain, by_real, cubic;
};

//! For at least one pack of samples. The sums count as `used` of them.
residual_sums
sum_packs(const gr_complex* e, const gr_complex* m, float m_scale, int count, int used)
{
    return simd::run([=](auto p) {
        lane_sums<decltype(p)> sums{};
        ptrdiff_t t = 0;
        for (; t + p.lanes <= count; t += p.lanes) {
            simd::prefetch<p.lanes>(e + t + residual_ahead);
            sums.add(p.load_split(e + t), p.load_split(m + t) * m_scale);
        }
        if (t < count) {
            const float* mask = tail_mask.data() + 2 * (most_lanes - p.lanes + count - t);
            const auto kept = p.unzipped(p.load(mask), p.load(mask + p.lanes)).re;
            const auto x = p.load_split(e + count - p.lanes), y = p.load_split(m + count - p.lanes);
            sums.add({ x.re * kept, x.im * kept },
                     { y.re * kept * m_scale, y.im * kept * m_scale });
        }
        return sums.total(used);
    });
}

} // namespace

residual_sums sum_chunk(const gr_complex* e, const gr_complex* m, float m_scale, int count)
{
    if (count >= most_lanes) {
        return sum_packs(e, m, m_scale, count, count);
    }
    std::array<gr_complex, most_lanes> residual, clutter;
    std::copy_n(e, count, residual.begin());
    std::copy_n(m, count, clutter.begin());
    return sum_packs(residual.data(), clutter.data(), m_scale, most_lanes, count);
}

} // namespace gr::afdm_isac::kernel
