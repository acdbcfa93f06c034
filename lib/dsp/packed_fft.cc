// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/packed_fft.h"
#include "dsp/butterflies.h"

// On the stack, so that any thread can use one transform, and all transforms use the same lines.
#define WORK_AREA              \
    (static_cast<gr_complex*>( \
        __builtin_alloca_with_align(d_in_lanes.work_size() * sizeof(gr_complex), 512)))

namespace gr::afdm_isac::kernel {

namespace {

constexpr int longest_packed = 8192;

//! Transposes these packs, and transforms across what were their lanes.
template <typename P, typename Put>
INLINED void join_square(const gr_complex* work,
                         const int* positions,
                         const gr_complex* twiddles,
                         const Put& put)
{
    const auto square = P::transposed([=](int row) { return work + positions[row]; });
    const auto get = [&](int n) {
        const auto z = square.of_value(n);
        const auto twiddle = P::load_apart(twiddles + n * P::lanes);
        return n == 0 ? z : z.times(twiddle.re, twiddle.im);
    };
    simd::dft<P::lanes>(get, put);
}

} // namespace

int packed_fft::lanes_for(int size, int lanes)
{
    for (; lanes >= 8 && size <= longest_packed && size == fast_length(size); lanes /= 2) {
        if (size % square(lanes) == 0) {
            return lanes;
        }
    }
    return 0;
}

packed_fft::packed_fft(int size, int lanes) : d_in_lanes(size / lanes, lanes), d_twiddles(size)
{
    for (int index = 0; index < size / lanes; index++) {
        const int lane = index % lanes, first = index - lane;
        const int bin = first + simd::value_in(lane, lanes);
        d_positions.push_back(d_in_lanes.position_of(bin));
        for (int n = 0; n < lanes; n++) {
            const gr_complexd twiddle = phasor(-double(n * bin) / size);
            float* to = parts(d_twiddles.data() + (first + n) * lanes) + lane;
            to[0] = float(twiddle.real());
            to[lanes] = float(twiddle.imag());
        }
    }
}

template <bool is_inverse, int sixteenths>
void packed_fft::join_lanes(gr_complex* out,
                            const gr_complex* work,
                            int count,
                            const gr_complex* soon) const
{
    const auto join = [&](auto packs) {
        const auto body =
            [=, positions = d_positions.data(), twiddles = d_twiddles.data()](auto p) {
                using P = decltype(p);
                const ptrdiff_t length = packs;
                for (ptrdiff_t first = 0; first < length; first += P::lanes) {
                    simd::prefetch<P::lanes * P::values>(soon + (length + first) * P::values);
                    const auto put = [&](int k, typename P::split z) {
                        if (16 * k < sixteenths * P::lanes &&
                            (!is_inverse || first + k * length < count)) {
                            P::store(out + first + k * length, is_inverse ? z.exchanged() : z);
                        }
                    };
                    join_square<P>(work, positions + first, twiddles + first * P::lanes, put);
                }
            };
        simd::run(body, d_in_lanes.lanes());
    };
    with_usual_length(int(d_positions.size()), join);
}

void packed_fft::forward(gr_complex* out, zero_padded in, const gr_complex* soon) const
{
    auto* work = WORK_AREA;
    d_in_lanes.forward(work, in, soon);
    join_lanes<false, 16>(out, work, d_in_lanes.size(), soon);
}

void packed_fft::inverse(gr_complex* out, const gr_complex* in, const gr_complex* soon) const
{
    auto* work = WORK_AREA;
    d_in_lanes.inverse(work, in, soon);
    join_lanes<true, 16>(out, work, d_in_lanes.size(), soon);
}

void packed_fft::convolve(gr_complex* out,
                          const gr_complex* a,
                          const gr_complex* b,
                          const gr_complex* soon) const
{
    auto* work = WORK_AREA;
    d_in_lanes.convolve(work, a, b, soon);
    join_lanes<true, 16>(out, work, d_in_lanes.size(), soon);
}

void packed_fft::correlate(gr_complex* out,
                           const gr_complex* a,
                           const gr_complex* b,
                           int lags,
                           const gr_complex* soon) const
{
    constexpr int few = 5; // sixteenths, which hold the lags of a block of the image
    auto* work = WORK_AREA;
    d_in_lanes.correlate(work, a, b, soon);
    if (16 * lags <= few * d_in_lanes.size()) {
        join_lanes<true, few>(out, work, lags, soon);
    } else {
        join_lanes<true, 16>(out, work, lags, soon);
    }
}

} // namespace gr::afdm_isac::kernel
