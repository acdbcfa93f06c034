// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/decomposition.h"
#include "dsp/simd.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr int most_lanes = 16;

//! Zeros and then ones, which keep the last few values of a pack.
constexpr auto tail_mask = [] {
    std::array<float, 4 * most_lanes> mask{};
    for (int i = 2 * most_lanes; i < 4 * most_lanes; i++) {
        mask[i] = 1;
    }
    return mask;
}();

//! A chunk's sums as they are added up, one in each lane of a pack.
template <typename P>
struct lane_sums {
    // e·m is e·m* and two more of the same products, so that only those are added up for it.
    INLINED void add(typename P::split e, typename P::split m)
    {
        const auto real_part = e.re * m.re, imag_part = e.im * m.re;
        const auto re = real_part + e.im * m.im, im = imag_part - e.re * m.im;
        const auto weight = m.re * m.re + m.im * m.im;
        residual += e.re * e.re + e.im * e.im;
        replica += weight;
        gain = gain + typename P::split{ re, im };
        by_real = by_real + typename P::split{ real_part, imag_part };
        cubic = cubic + typename P::split{ re * weight, im * weight };
    }

    INLINED residual_sums total() const
    {
        const auto mirrored = by_real * 2 - gain;
        const auto some = P::sums(residual, replica, mirrored.re, mirrored.im);
        const auto others = P::sums(gain.re, gain.im, cubic.re, cubic.im);
        return { some[0],
                 some[1],
                 { others[0], others[1] },
                 { some[2], some[3] },
                 { others[2], others[3] } };
    }

    typename P::pack residual, replica;
    typename P::split gain, by_real, cubic;
};

//! For at least one pack of samples.
residual_sums sum_packs(const gr_complex* e, const gr_complex* m, float m_scale, int count)
{
    return simd::run([=](auto p) {
        lane_sums<decltype(p)> sums{};
        ptrdiff_t t = 0;
        for (; t + p.lanes <= count; t += p.lanes) {
            sums.add(p.load_split(e + t), p.load_split(m + t) * m_scale);
        }
        if (t < count) {
            const float* mask = tail_mask.data() + 2 * (most_lanes - p.lanes + count - t);
            const auto kept = p.unzipped(p.load(mask), p.load(mask + p.lanes)).re;
            const auto x = p.load_split(e + count - p.lanes), y = p.load_split(m + count - p.lanes);
            sums.add({ x.re * kept, x.im * kept },
                     { y.re * kept * m_scale, y.im * kept * m_scale });
        }
        return sums.total();
    });
}

} // namespace

residual_sums& residual_sums::operator+=(const residual_sums& other)
{
    residual += other.residual;
    replica += other.replica;
    gain += other.gain;
    image += other.image;
    cubic += other.cubic;
    return *this;
}

decomposition::decomposition(const reference_signal& sent, gr_complex* room, thread_team& threads)
    : reference(sent),
      team(threads),
      received(sent.layout().width),
      replica(sent.layout().width),
      residual(room),
      sums(sent.chunks.count())
{
}

void decomposition::subtract_block(int block)
{
    const int first = block * reference.layout().block_len;
    subtract(
        residual + first, &received[first], &replica[first], dc, reference.sent.block_size(block));
    for (int chunk = reference.chunks.first_of(block); chunk < reference.chunks.first_of(block + 1);
         chunk++) {
        measure(chunk);
    }
}

void decomposition::measure(int chunk)
{
    const int first = reference.chunks.start(chunk), count = reference.chunks.length(chunk);
    if (!reference.is_kept(chunk)) {
        std::fill_n(residual + first, count, 0);
        sums[chunk] = {};
    } else if (count >= most_lanes) {
        sums[chunk] = sum_packs(residual + first, &replica[first], scale, count);
    } else {
        std::array<gr_complex, most_lanes> e, m;
        std::copy_n(residual + first, count, e.begin());
        std::copy_n(&replica[first], count, m.begin());
        sums[chunk] = sum_packs(e.data(), m.data(), scale, most_lanes);
    }
}

void decomposition::measure_all()
{
    team.for_each(int(sums.size()), [&](int chunk, int) { measure(chunk); });
    add_up();
}

void decomposition::add_up()
{
    total = {};
    for (const residual_sums& each : sums) {
        total += each;
    }
}

void decomposition::remove(int first, const gr_complex* part, int count)
{
    subtract(&received[first], &received[first], part, 0, count);
    subtract(residual + first, residual + first, part, 0, count);
}

} // namespace gr::afdm_isac::kernel
