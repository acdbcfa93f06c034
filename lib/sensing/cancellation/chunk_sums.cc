// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/chunk_sums.h"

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
