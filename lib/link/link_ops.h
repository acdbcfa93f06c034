// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include <algorithm>

// The data link's inner loops that neither VOLK nor vector_ops.h has.

namespace gr::afdm_isac::kernel {

using floats = std::vector<float, spaced_allocator<float>>;

//! As floats, which the compiler turns into memset.
inline void clear(gr_complex* values, int n) { std::fill_n(parts(values), 2 * n, 0.0F); }

//! std::clamp by value, which the compiler can vectorise.
inline float clipped(float value, float limit)
{
    const float capped = value < limit ? value : limit;
    return capped > -limit ? capped : -limit;
}

//! Borrowed samples. Outside them, and in place of NaN and infinity, the stream reads as zero.
struct stream_view {
    const gr_complex* data;
    int64_t size;

    //! out[k] = gain · stream[first + k], clipped far above unit level so that no sum overflows.
    void read(gr_complex* out, int64_t first, int n, float gain) const;

    //! The gain that brings the largest of these n samples to one.
    float unit_gain(int64_t first, int n) const;
};

//! out = a · weights
void weigh(gr_complex* out, const gr_complex* a, const float* weights, int n);

//! out = a + scale · out. Returns Σ |out|².
float scale_and_add(gr_complex* out, const gr_complex* a, float scale, int n);

//! residual -= step · (a + scale · b), and weighted = residual · weights, with a weight for each
//! real and imaginary part. Returns the inner product of the two.
float descend(gr_complex* residual,
              gr_complex* weighted,
              const float* weights,
              const gr_complex* a,
              const gr_complex* b,
              float scale,
              float step,
              int n);

//! Σ |a - b|², and Σ weights · |a - b|²
std::pair<double, double>
distances(const gr_complex* a, const gr_complex* b, const float* weights, int n);

//! sum += scale · Re(a · conj(b))
void add_real_correlation(float* sum, const gr_complex* a, const gr_complex* b, float scale, int n);

//! sum += scale / (|a|² + floor)
void add_inverse_power(float* sum, const gr_complex* a, float floor, float scale, int n);

//! Where |a|² is over `best`, it replaces it, and `labels` takes `label`.
void keep_strongest(float* best, float* labels, const gr_complex* a, float label, int n);

} // namespace gr::afdm_isac::kernel
