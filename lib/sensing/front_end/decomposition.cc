// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/decomposition.h"
#include "dsp/simd.h"

namespace gr::afdm_isac::kernel {

namespace {

using simd::most_lanes;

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
residual_sums
sum_packs(const gr_complex* e, const gr_complex* r, const decomposition& frame, int count)
{
    return simd::run([=, dc = frame.dc, retained = frame.retained, m_scale = frame.scale](auto p) {
        using split = typename decltype(p)::split;
        const auto replica_of = [=](split received, split left) {
            return split{ received.re - dc.real() - left.re * retained,
                          received.im - dc.imag() - left.im * retained } *
                   m_scale;
        };
        lane_sums<decltype(p)> sums{};
        ptrdiff_t t = 0;
        for (; t + p.lanes <= count; t += p.lanes) {
            const split left = p.load_split(e + t);
            sums.add(left, replica_of(p.load_split(r + t), left));
        }
        if (t < count) {
            const float* mask = tail_mask.data() + 2 * (most_lanes - p.lanes + count - t);
            const auto kept = p.unzipped(p.load(mask), p.load(mask + p.lanes)).re;
            const auto x = p.load_split(e + count - p.lanes),
                       y = replica_of(p.load_split(r + count - p.lanes), x);
            sums.add({ x.re * kept, x.im * kept }, { y.re * kept, y.im * kept });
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

      residual(room),
      sums(sent.chunks.count())
{
}

void decomposition::write_replica(gr_complex* out, int first, int count) const
{
    subtract(out, &received[first], residual + first, dc, count);
    add_scaled(out, residual + first, 1 - retained, count);
    for (int t = 0; t < count && reference.kept_share() < 1; t++) {
        out[t] = residual[first + t] == 0.0F ? 0 : out[t];
    }
}

void decomposition::measure_block(int block)
{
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
        sums[chunk] = sum_packs(residual + first, &received[first], *this, count);
    } else {
        std::array<gr_complex, most_lanes> e, r;
        r.fill(dc);
        std::copy_n(residual + first, count, e.begin());
        std::copy_n(&received[first], count, r.begin());
        sums[chunk] = sum_packs(e.data(), r.data(), *this, most_lanes);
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

// For Gaussian data, m·(2 - |m|²) has twice the power of m, and no part in common with it.
double decomposition::cubic_share() const
{
    const double most = 2 * total.replica * total.residual;
    return most > 0
               ? power(2.0 * total.gain - total.cubic / (replica_power() * square(double(scale)))) /
                     most
               : 0;
}

void decomposition::remove(int first, const gr_complex* part, int count)
{
    subtract(&received[first], &received[first], part, 0, count);
    subtract(residual + first, residual + first, part, 0, count);
}

} // namespace gr::afdm_isac::kernel
