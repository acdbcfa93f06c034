// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/segment.h"
#include "sensing/cancellation/chunk_sums.h"

namespace gr::afdm_isac::kernel {

namespace {

//! From `padding - n` on, this holds n ones and then zeros.
constexpr auto ones_then_zeros = [] {
    std::array<float, 2 * planar::padding> values{};
    for (int i = 0; i < planar::padding; i++) {
        values[i] = 1;
    }
    return values;
}();

constexpr std::array<float, planar::padding> counting{ 0, 1, 2,  3,  4,  5,  6,  7,
                                                       8, 9, 10, 11, 12, 13, 14, 15 };

//! 1 in the lanes that hold one of the `left` values of a run, and 0 in the others.
template <typename P>
INLINED typename P::pack lanes_within(int left)
{
    return P::load(ones_then_zeros.data() + std::max(0, planar::padding - left));
}

VECTORISED
void split_source(segment& to, const segment::source from, int count)
{
    const float *w = parts(from.window), *r = parts(from.received), *m = parts(from.clutter);
    const float x = from.dc.real(), y = from.dc.imag(), k = from.echo_share;
#pragma omp simd
    for (ptrdiff_t t = 0; t < count; t++) {
        const float a = w[2 * t], b = w[2 * t + 1], c = m[2 * t], d = m[2 * t + 1];
        to.residual.re[t] = a - c - x;
        to.residual.im[t] = b - d - y;
        to.whole.re[t] = a + k * (r[2 * t] - a) - x;
        to.whole.im[t] = b + k * (r[2 * t + 1] - b) - y;
        to.clutter.re[t] = c * from.clutter_scale;
        to.clutter.im[t] = d * from.clutter_scale;
    }
}

VECTORISED
void add_split(planar& to, const float* from, float scale, int count)
{
#pragma omp simd
    for (ptrdiff_t t = 0; t < count; t++) {
        to.re[t] += from[2 * t] * scale;
        to.im[t] += from[2 * t + 1] * scale;
    }
}

VECTORISED
void join_parts(float* to, const planar& from, float scale, int count)
{
#pragma omp simd
    for (ptrdiff_t t = 0; t < count; t++) {
        to[2 * t] = from.re[t] * scale;
        to[2 * t + 1] = from.im[t] * scale;
    }
}

} // namespace

void planar::store(gr_complex* to, float scale, int count) const
{
    join_parts(parts(to), *this, scale, count);
}

void planar::add(const gr_complex* from, float scale, int count)
{
    add_split(*this, parts(from), scale, count);
}

void planar::clear(int first, int count)
{
    std::fill_n(re.data() + first, count, 0.0F);
    std::fill_n(im.data() + first, count, 0.0F);
}

void segment::load(const source& from, int first_sample, int samples_in_it)
{
    // Beyond its end a segment is zero, so that packs may run on.
    for (planar* each : { &residual, &whole, &clutter }) {
        each->clear(samples_in_it, std::max(0, count - samples_in_it));
    }
    count = samples_in_it;
    source here = from;
    for (const gr_complex** each : { &here.window, &here.received, &here.clutter }) {
        *each += first_sample;
    }
    split_source(*this, here, count);
    next = { here.window + count, here.received + count, here.clutter + count };
}

void segment::subtract(const weighted& part, int first, int length)
{
    const float *x = part.signal.re.data() + part.first, *y = part.signal.im.data() + part.first;
    const float start_re = part.start.real(), slope_re = (part.end.real() - start_re) / length;
    const float start_im = part.start.imag(), slope_im = (part.end.imag() - start_im) / length;
    const float sign = part.is_conjugated ? -1 : 1;
    simd::run([=](auto packs) {
        using P = decltype(packs);
        auto time = P::load(counting.data());
        for (int t = 0; t < length; t += P::lanes, time += P::lanes) {
            simd::prefetch<P::lanes>(next[2] + first + t);
            const auto within = lanes_within<P>(length - t);
            const typename P::split signal{ P::load(x + t), P::load(y + t) * sign };
            const auto taken = signal.times(within * (start_re + slope_re * time),
                                            within * (start_im + slope_im * time));
#pragma GCC unroll 16
            for (planar* each : { &residual, &whole }) {
                float *re = each->re.data() + first + t, *im = each->im.data() + first + t;
                P::store(re, P::load(re) - taken.re);
                P::store(im, P::load(im) - taken.im);
            }
        }
    });
}

residual_sums segment::sums(int first, int length, float factor) const
{
    return simd::run([=](auto packs) {
        using P = decltype(packs);
        lane_sums<P> made{};
        const auto add = [&](int t, auto within) {
            simd::prefetch<P::lanes>(next[0] + t);
            simd::prefetch<P::lanes>(next[1] + t);
            made.add({ P::load(&residual.re[t]) * (within * factor),
                       P::load(&residual.im[t]) * (within * factor) },
                     { P::load(&clutter.re[t]) * within, P::load(&clutter.im[t]) * within });
        };
        const int end = first + length;
        int t = first;
        for (; t + P::lanes < end; t += P::lanes) {
            add(t, 1.0F);
        }
        add(t, lanes_within<P>(end - t));
        return made.total(length);
    });
}

} // namespace gr::afdm_isac::kernel
