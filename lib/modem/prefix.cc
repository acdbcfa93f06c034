// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/prefix.h"
#include "modem/daft.h"
#include <volk/volk.h>
#include <algorithm>
#include <cstring>

namespace gr::afdm_isac::kernel {

period_resampler::period_resampler(int from, int to)
    : d_from(from), d_to(to), d_spectrum(std::max(from, to)), d_scales(to)
{
    const int kept = std::min(from, to), negative = kept / 2;
    std::fill_n(d_scales.begin(), kept - negative, 1.0F / float(from));
    std::fill_n(d_scales.rbegin(), negative, 1.0F / float(from));
}

void period_resampler::operator()(gr_complex* out, const gr_complex* in)
{
    const int from = d_from.size(), to = d_to.size(), negative = std::min(from, to) / 2;
    gr_complex* bins = d_spectrum.data();
    d_from.forward(bins, in, out);
    std::memmove(bins + to - negative, bins + from - negative, negative * sizeof(gr_complex));
    std::fill(
        bins + std::min(from, to - negative), bins + to - negative, 0); // an old NaN would stay
    d_to.convolve(out, bins, d_scales.data(), in + from);
}

prefix::prefix(const waveform& wf)
    : d_wf(wf.checked()),
      d_cyclic(wf.has_cyclic_prefix()),
      d_phases(wf.n_cpp),
      d_sparse(wf.n + wf.n_cpp)
{
    for (int k = -wf.n_cpp; k < 0; k++) {
        d_phases[k + wf.n_cpp] = chirp(-wf.c1, double(wf.n) * (wf.n + 2 * k));
    }
    const int period = d_cyclic ? wf.n : wf.n + wf.n_cpp;
    if (wf.oversampled(period) != period) {
        d_up.emplace(period, wf.oversampled(period));
        d_down.emplace(wf.oversampled(period), period);
    }
}

void prefix::insert(gr_complex* symbol, const gr_complex* body)
{
    const int n = d_wf.n, n_cpp = d_wf.n_cpp;
    if (d_up && d_cyclic) {
        const int prefix_len = d_wf.oversampled(n_cpp);
        (*d_up)(symbol + prefix_len, body);
        std::copy_n(symbol + d_wf.oversampled(n), prefix_len, symbol);
        return;
    }
    gr_complex* sparse = d_up ? d_sparse.data() : symbol;
    volk_32fc_x2_multiply_32fc_u(sparse, body + n - n_cpp, d_phases.data(), n_cpp);
    std::copy_n(body, n, sparse + n_cpp);
    if (d_up) {
        (*d_up)(symbol, sparse);
    }
}

void prefix::remove(gr_complex* body, const gr_complex* symbol)
{
    if (!d_down) {
        std::copy_n(symbol + d_wf.n_cpp, d_wf.n, body);
    } else if (d_cyclic) {
        (*d_down)(body, symbol + d_wf.oversampled(d_wf.n_cpp));
    } else {
        (*d_down)(d_sparse.data(), symbol);
        std::copy_n(d_sparse.data() + d_wf.n_cpp, d_wf.n, body);
    }
}

} // namespace gr::afdm_isac::kernel
