// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/band_edge_filter.h"
#include "dsp/vector_ops.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

band_edge_filter::band_edge_filter(const sinc_kernel& kernel, thread_team& team)
    : d_team(team),
      d_margin(kernel.half_len()),
      d_step(fft_len - 2 * d_margin),
      d_fft(fft_len),
      d_response(fft_len)
{
    samples taps(fft_len);
    const auto weights = kernel.taps(0);
    for (int k = 0; k < kernel.size(); k++) {
        taps[d_margin + weights.first + k] = weights.values[k] / fft_len;
    }
    d_fft.forward(d_response.data(), taps.data());
}

double band_edge_filter::operator()(gr_complex* out, const gr_complex* in, int count) const
{
    return d_team.sum<double>((count + d_step - 1) / d_step, [&](int first_block, int end_block) {
        const int first = std::min(count, first_block * d_step);
        return filter_run(out + first, in + first, std::min(count, end_block * d_step) - first);
    });
}

double band_edge_filter::filter_run(gr_complex* out, const gr_complex* in, int count) const
{
    constexpr int overshoot = 16; // what a block may write past its end, and the next overwrites
    alignas(64) std::array<gr_complex, fft_len> spectrum, last;
    double total = 0;
    for (int first = 0; first < count; first += d_step) {
        const int size = std::min(d_step, count - first);
        const gr_complex* from = in + first - d_margin;
        d_fft.forward(spectrum.data(), { from, 0, size + 2 * d_margin }, from + fft_len);
        total += energy(in + first, size);
        const bool has_room = first + size + overshoot <= count;
        gr_complex* to = has_room ? out + first : last.data();
        d_fft.correlate(to, spectrum.data(), d_response.data(), size, out + first + d_step);
        if (!has_room) {
            std::copy_n(to, size, out + first);
        }
    }
    return total;
}

} // namespace gr::afdm_isac::kernel
