// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/simd.h"
#include "sensing/cancellation/decomposition.h"

namespace gr::afdm_isac::kernel {

//! A chunk's sums as they are added up, one in each lane of a pack.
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

//! The sums over a chunk of the residual `e`, and of the clutter `m` times `m_scale`.
residual_sums sum_chunk(const gr_complex* e, const gr_complex* m, float m_scale, int count);

} // namespace gr::afdm_isac::kernel
