// SPDX-License-Identifier: GPL-3.0-or-later
#include "modem/daft.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

gr_complexd chirp(double rate, double square)
{
    rate = std::fmod(rate, 1.0);
    const double turns = rate * square;
    return phasor(std::fmod(turns, 1.0) + std::fma(rate, square, -turns));
}

daft::daft(const waveform& wf)
    : d_fft(wf.checked().n),
      d_time_chirp(wf.n),
      d_subcarrier_chirp(wf.n),
      d_before(wf.n),
      d_after(wf.n)
{
    for (int k = 0; k < wf.n; k++) {
        d_time_chirp[k] = chirp(wf.c1, square<double>(k)) / std::sqrt(wf.n);
        d_subcarrier_chirp[k] = chirp(wf.c2, square<double>(k));
    }
}

void daft::modulate(gr_complex* body, const gr_complex* symbols)
{
    const int n = d_fft.size();
    d_fft.convolve(d_after.data(), symbols, d_subcarrier_chirp.data(), symbols + n);
    multiply(body, d_after.data(), d_time_chirp.data(), n);
}

void daft::demodulate(gr_complex* symbols, const gr_complex* body)
{
    const int n = d_fft.size();
    multiply_conjugate(d_before.data(), body, d_time_chirp.data(), n);
    d_fft.forward(d_after.data(), d_before.data());
    multiply_conjugate(symbols, d_after.data(), d_subcarrier_chirp.data(), n);
}

} // namespace gr::afdm_isac::kernel
