// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"

namespace gr::afdm_isac::kernel {

template <int value>
using constant = std::integral_constant<int, value>;

//! Calls body(length), with a constant for the usual blocks of 640, 1024 and 1280 values in eight
//! lanes. No register is then spent on the rows' addresses, which saves a twentieth of the time.
template <typename Body>
void with_usual_length(int length, const Body& body)
{
    switch (length) {
    case 80:
        return body(constant<80>());
    case 128:
        return body(constant<128>());
    case 160:
        return body(constant<160>());
    default:
        return body(length);
    }
}

/*!
 * Transforms of `lanes` interleaved series at once, one in each lane of a pack.
 *
 * No shuffle is needed between the lanes. The bins are left in `work`, out of order, each as a
 * simd::packs::split. Meanwhile, half as many values from `soon` on are fetched into the cache.
 */
class lane_fft
{
public:
    //! \param length a result of `fast_length`
    lane_fft(int length, int lanes);

    int lanes() const { return d_lanes; }
    int size() const { return d_length * d_lanes; } //!< of the input, in complex values
    int work_size() const { return 2 * size(); }    //!< in complex values

    //! Where a bin lies in `work`.
    int position_of(int bin) const;

    void forward(gr_complex* work, zero_padded in, const gr_complex* soon) const;

    //! Of `count` packs that lie `stride` values apart, and then zeros. The pack behind each is
    //! fetched too.
    void forward_strided(gr_complex* work,
                         const gr_complex* in,
                         ptrdiff_t stride,
                         int count,
                         const gr_complex* soon) const;

    //! These three leave the real and the imaginary parts exchanged.
    void inverse(gr_complex* work, const gr_complex* in, const gr_complex* soon) const;
    void convolve(gr_complex* work,
                  const gr_complex* a,
                  const gr_complex* b,
                  const gr_complex* soon) const; //!< the inverse of a · b
    void correlate(gr_complex* work,
                   const gr_complex* a,
                   const gr_complex* b,
                   const gr_complex* soon) const; //!< the inverse of a · conj(b)

private:
    //! Splits each run of radix·stride packs into `radix` runs.
    struct pass {
        int radix;
        int stride;
        samples twiddles; // [index within the stride][output from 1 on]
    };

    //! The first pass takes its value n from get(packs, n, its row's start, offset in the row).
    template <typename Get>
    void run_passes(gr_complex* work, const Get& get, const gr_complex* soon) const;
    template <bool is_conjugated>
    void invert_product(gr_complex* work,
                        const gr_complex* a,
                        const gr_complex* b,
                        const gr_complex* soon) const;
    void finish(gr_complex* work, const gr_complex* soon) const;

    int d_length;
    int d_lanes;
    std::vector<pass> d_passes;
    samples d_zeros;
};

} // namespace gr::afdm_isac::kernel
