// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/phasors.h"

namespace gr::afdm_isac::kernel {

VECTORISED void fill_phasors(gr_complex* out, gr_complexd first, double turns, int n)
{
    constexpr int run = 32;
    const gr_complexd step = std::polar(1.0, 2 * pi * turns); // a small angle is the fastest
    std::array<float, 2 * run> along, across;                 // one run, and the same times j
    gr_complexd stride = 1;
    for (int k = 0; k < run; k++, stride *= step) {
        along[2 * k] = across[2 * k + 1] = float(stride.real());
        along[2 * k + 1] = float(stride.imag());
        across[2 * k] = -float(stride.imag());
    }
    for (int done = 0; done < n; done += run, first *= stride) {
        const auto x = float(first.real()), y = float(first.imag());
        float* values = parts(out + done);
        for (int k = 0, count = 2 * std::min(run, n - done); k < count; k++) {
            values[k] = x * along[k] + y * across[k];
        }
    }
}

} // namespace gr::afdm_isac::kernel
