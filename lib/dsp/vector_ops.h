// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include <algorithm>

// Loops over complex values, on the widest packs that the processor has. Any alignment will do.
// VOLK has no kernel for most, and as two VOLK calls each would cross memory twice.

namespace gr::afdm_isac::kernel {

//! As floats, which the compiler turns into memset.
inline void set_zero(samples& values)
{
    std::fill_n(parts(values.data()), 2 * values.size(), 0.0F);
}

//! out = a · b
void multiply(gr_complex* out, const gr_complex* a, const gr_complex* b, int n);

//! out = a · conj(b)
void multiply_conjugate(gr_complex* out, const gr_complex* a, const gr_complex* b, int n);

//! sum += scale · a · b
void add_product(gr_complex* sum, const gr_complex* a, const gr_complex* b, float scale, int n);

//! sum += a · conj(b)
void add_correlation(gr_complex* sum, const gr_complex* a, const gr_complex* b, int n);

//! The same, and image[m] += a[m] · b[-m mod n]: the correlation with b's conjugate signal
void add_correlations(
    gr_complex* sum, gr_complex* image, const gr_complex* a, const gr_complex* b, int n);

//! out[m] = s[m] · taps[m] + conj(s[-m mod n]) · image_taps[m]
void apply_with_image(gr_complex* out,
                      const gr_complex* s,
                      const gr_complex* taps,
                      const gr_complex* image_taps,
                      int n);

//! Calls take(index) in turn for each value whose power is over `least`.
void for_each_above(const gr_complex* values, int n, float least, callback<int> take);

//! sum += a · scale
void add_scaled(gr_complex* sum, const gr_complex* a, gr_complex scale, int n);

//! out = a - b - offset
void subtract(gr_complex* out, const gr_complex* a, const gr_complex* b, gr_complex offset, int n);

//! out[m] = conj(spectrum[-m mod n]): the spectrum of the conjugate signal
void conjugate_spectrum(gr_complex* out, const gr_complex* spectrum, int n);

//! out[i] = Σ taps[k] · in[i + k·stride], for i < n
void filter(
    gr_complex* out, const gr_complex* in, int stride, const float* taps, int n_taps, int n);

//! out[i] = Σ taps[k] · in[i - k], for i < n. `out` must lie apart from both.
void convolve(gr_complex* out, const gr_complex* in, const gr_complex* taps, int n_taps, int n);

//! Σ |a|², added up in double precision every few thousand samples
double energy(const gr_complex* a, int n);

//! Σ a · conj(b)
gr_complexd inner_product(const gr_complex* a, const gr_complex* b, int n);

//! How many of the real and imaginary parts are NaN or beyond ±limit.
int count_outside(const gr_complex* values, int n, float limit);

//! Throws std::invalid_argument, naming the first NaN or infinity, if there is one.
void require_finite(const char* name, const gr_complex* values, int n);

} // namespace gr::afdm_isac::kernel
