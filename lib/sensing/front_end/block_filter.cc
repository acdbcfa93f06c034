// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/block_filter.h"

namespace gr::afdm_isac::kernel {

block_filter::block_filter(thread_team& team) : d_team(team), d_fft(fft_len), d_response(fft_len) {}

void block_filter::set_band_edge(const sinc_kernel& kernel)
{
    axis_filter taps;
    taps.reach = kernel.half_len();
    std::copy_n(kernel.taps(0).values.begin(), kernel.size(), taps.weights.begin() + 1);
    taps.weights[0] = 0;
    set(taps);
}

void block_filter::set(const axis_filter& taps)
{
    d_reach = taps.reach;
    d_fft.forward(d_response.data(), { taps.weights.data(), 0, taps.size() });
    for (gr_complex& bin : d_response) {
        bin /= fft_len;
    }
}

double block_filter::operator()(gr_complex* out, const gr_complex* in, int count, int margin) const
{
    return d_team.sum<double>((count + step() - 1) / step(), [&](int first_block, int end_block) {
        const int first = std::min(count, first_block * step()),
                  end = std::min(count, end_block * step());
        return filter_run(
            out + first, in + first, end - first, margin + first, margin + count - end);
    });
}

double block_filter::filter_run(
    gr_complex* out, const gr_complex* in, int count, int before, int after) const
{
    constexpr int overshoot = 16; // what a block may write past its end, and the next overwrites
    alignas(64) std::array<gr_complex, fft_len> spectrum, last;
    double total = 0;
    for (int first = 0; first < count; first += step()) {
        const int size = std::min(step(), count - first);
        const int lead = std::min(d_reach, before + first),
                  tail = std::min(d_reach, after + count - first - size);
        const gr_complex* from = in + first - lead;
        d_fft.forward(
            spectrum.data(), { from, d_reach - lead, lead + size + tail }, from + fft_len);
        total += energy(in + first, size);
        const bool has_room = first + size + overshoot <= count;
        gr_complex* to = has_room ? out + first : last.data();
        d_fft.correlate(to, spectrum.data(), d_response.data(), size, out + first + step());
        if (!has_room) {
            std::copy_n(to, size, out + first);
        }
    }
    return total;
}

} // namespace gr::afdm_isac::kernel
