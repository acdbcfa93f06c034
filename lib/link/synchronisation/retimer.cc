// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/synchronisation/retimer.h"
#include "dsp/phasors.h"
#include "dsp/vector_ops.h"
#include <volk/volk.h>

namespace gr::afdm_isac::kernel {

namespace {

constexpr double most_rate_error = 0.01;
constexpr int retimer_run = 32; // samples that share one set of weights, or a multiple of that
// Samples that the position may slide within a run. The error is a sawtooth 65 dB under the
// signal, and far too fast for a Doppler search.
constexpr double most_slide = 1.3e-3;

//! By Kaiser's rule for 74 dB, with the transition between the band's edge and Nyquist.
int half_len_for(double band)
{
    require(band > 0 && band <= 1, "the band must be above 0 and at most 1");
    return int(std::clamp(std::ceil(4.6 / (1.0001 - band)), 23.0, 1.0 * sinc_kernel::max_half_len));
}

} // namespace

retimer::retimer(double band, int longest_piece)
    : d_kernel(sinc_kernel::inside_nyquist(half_len_for(band))),
      d_longest_piece(longest_piece),
      d_turned(size_t(std::max(longest_piece, 0) * (1 + most_rate_error)) + d_kernel.size() + 8)
{
}

void retimer::operator()(gr_complex* out,
                         int count,
                         const stream_view& stream,
                         const piece_timing& at)
{
    require(count >= 0 && count <= d_longest_piece, "the piece is too long");
    require(std::abs(at.rate - 1) <= most_rate_error && std::abs(at.position) < 1e15 &&
                std::isfinite(at.turns + at.frequency),
            "the timing must be finite, and the clocks within 1 % of each other");
    const double slide = std::max(std::abs(at.rate - 1), 1e-9) * retimer_run;
    const int run = retimer_run * int(std::clamp(most_slide / slide, 1.0, 32.0));
    // A run is read at the position of its middle, which may lie a little either way.
    const auto first = int64_t(std::floor(at.position)) - d_kernel.half_len() - 1;
    turn_back(first, int(count * at.rate) + d_kernel.size() + 5, stream, at);
    for (int done = 0; done < count; done += run) {
        const int length = std::min(run, count - done);
        const double middle = (length - 1) / 2.0;
        const auto taps = d_kernel.taps(at.position - first + at.rate * (done + middle) - middle);
        filter(out + done, &d_turned[taps.first], 1, taps.values.data(), d_kernel.size(), length);
    }
}

void retimer::turn_back(int64_t first, int count, const stream_view& stream, const piece_timing& at)
{
    const auto from = int(std::clamp<int64_t>(-first, 0, count));
    const auto end = int(std::clamp<int64_t>(stream.size - first, from, count));
    clear(d_turned.data(), from);
    clear(d_turned.data() + end, count - end);

    if (end > from) {
        const double frequency = at.frequency / at.rate;
        const double turns = at.turns + frequency * (double(first + from) - at.position);
        gr_complex* turned = &d_turned[from];
        fill_phasors(turned, phasor(-turns), -frequency, end - from);
        volk_32fc_x2_multiply_32fc_u(turned, turned, stream.data + first + from, end - from);
    }
}

} // namespace gr::afdm_isac::kernel
