// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include <memory>

namespace gr::afdm_isac::kernel {

//! The smallest 2^k, 3·2^k or 5·2^k that is `at_least` or more, and at least 4.
int fast_length(double at_least);

//! A series that has `count` borrowed values from index `first` on, and is zero elsewhere.
struct zero_padded {
    //! Writes `n` of its values, from index `start` on.
    void copy(gr_complex* out, int start, int n) const;

    const gr_complex* values;
    int first;
    int count;
};

/*!
 * Unnormalised FFTs of one length, between the caller's buffers and from any thread.
 *
 * Input and output must differ, and may have any alignment. `soon` names values that the caller
 * will need from main memory: up to size() of them are fetched while the transform runs.
 *
 * With AVX2 or AVX-512, short lengths of the kind that `fast_length` gives are a packed_fft. It
 * pads, multiplies and prunes within its passes. All others are FFTW's.
 */
class fft
{
public:
    class engine
    {
    public:
        virtual ~engine() = default;
        virtual void forward(gr_complex* out, zero_padded in, const gr_complex* soon) const = 0;
        virtual void
        inverse(gr_complex* out, const gr_complex* in, const gr_complex* soon) const = 0;
        virtual void convolve(gr_complex* out,
                              const gr_complex* a,
                              const gr_complex* b,
                              const gr_complex* soon) const = 0;
        virtual void correlate(gr_complex* out,
                               const gr_complex* a,
                               const gr_complex* b,
                               int lags,
                               const gr_complex* soon) const = 0;
    };

    explicit fft(int size);

    //! With packs of at most `lanes` floats, which the processor must have. With 0 it is FFTW's.
    fft(int size, int lanes);

    int size() const { return d_size; }

    void forward(gr_complex* out, zero_padded in, const gr_complex* soon = nullptr) const
    {
        d_engine->forward(out, in, soon != nullptr ? soon : out);
    }
    void forward(gr_complex* out, const gr_complex* in, const gr_complex* soon = nullptr) const
    {
        forward(out, zero_padded{ in, 0, d_size }, soon);
    }
    void inverse(gr_complex* out, const gr_complex* in, const gr_complex* soon = nullptr) const
    {
        d_engine->inverse(out, in, soon != nullptr ? soon : out);
    }

    //! The inverse of a · b.
    void convolve(gr_complex* out,
                  const gr_complex* a,
                  const gr_complex* b,
                  const gr_complex* soon = nullptr) const
    {
        d_engine->convolve(out, a, b, soon != nullptr ? soon : out);
    }

    //! The first `lags` values of the inverse of a · conj(b). It may write on to a multiple of
    //! simd::widest().
    void correlate(gr_complex* out,
                   const gr_complex* a,
                   const gr_complex* b,
                   int lags,
                   const gr_complex* soon = nullptr) const
    {
        d_engine->correlate(out, a, b, lags, soon != nullptr ? soon : out);
    }

private:
    int d_size;
    std::shared_ptr<const engine> d_engine;
};

} // namespace gr::afdm_isac::kernel
