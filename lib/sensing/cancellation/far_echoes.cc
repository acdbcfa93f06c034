// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/far_echoes.h"
#include "dsp/linear_solve.h"
#include "dsp/peak.h"
#include "dsp/phasors.h"
#include "dsp/vector_ops.h"
#include "sensing/cancellation/front_end_model.h"
#include <volk/volk.h>

namespace gr::afdm_isac::kernel {

far_echo_canceller::far_echo_canceller(const search& asked,
                                       reference_signal& reference,
                                       const decomposition& frame)
    : d_search(asked),
      d_grid(asked.layout),
      d_reference(reference),
      d_finder(asked, reference, frame),
      d_time(d_grid.fft_len),
      d_sent(d_grid.fft_len),
      d_spectrum(d_grid.fft_len),
      d_rotation(d_grid.block_len),
      d_profile(d_grid.lags),
      d_gram(square(most_pulses))
{
    d_by_order.fill(d_time);
}

double far_echo_canceller::share(const decomposition& frame)
{
    d_echo = d_finder.strongest(frame);
    return d_echo.share;
}

std::array<float, echo_orders> far_echo_canceller::load_block(int block)
{
    const int delay = d_echo.lag - (d_grid.first_lag + d_grid.lags / 2);
    const int first = block * d_grid.block_len - delay;
    const int from = std::clamp(-first, 0, d_grid.fft_len);
    const int to = std::clamp(d_grid.frame_len - first, from, d_grid.fft_len);
    std::fill(d_time.begin(), d_time.end(), 0);
    if (from < to) {
        std::copy_n(d_reference.tx() + first + from, to - from, d_time.data() + from);
    }
    d_reference.sent.transform().forward(d_sent.data(), d_time.data());

    const echo_span& filled = d_reference.psf.filled();
    const double centre = block * d_grid.block_len + d_reference.sent.block_size(block) / 2.0;
    const double x = (2 * (centre - filled.offset) - d_grid.width) / filled.length;
    std::array<float, echo_orders> values{};
    for (int order = 0; order < echo_orders; order++) {
        values[order] = legendre(order, float(std::clamp(x, -1.0, 1.0)));
    }
    return values;
}

void far_echo_canceller::correlate(const decomposition& frame)
{
    const int n = d_grid.fft_len;
    const fft& transform = d_reference.sent.transform();
    const double scale = 1 / (n * d_reference.echo_energy() * (1 - frame.blanked_share()));
    for (samples& sum : d_by_order) {
        std::fill(sum.begin(), sum.end(), 0);
    }
    for (int block = 0; block < d_grid.blocks; block++) {
        const int first = block * d_grid.block_len;
        const auto weights = load_block(block);
        std::fill(d_time.begin(), d_time.end(), 0);
        volk_32fc_x2_multiply_conjugate_32fc_u(d_time.data() + d_grid.lags - 1,
                                               frame.residual + first,
                                               d_rotation.data(),
                                               d_reference.sent.block_size(block));
        transform.forward(d_spectrum.data(), d_time.data());
        volk_32fc_x2_multiply_conjugate_32fc(d_time.data(), d_spectrum.data(), d_sent.data(), n);
        const auto turn = gr_complex(phasor(-d_echo.doppler * first) * scale);
        for (int order = 0; order < echo_orders; order++) {
            add_scaled(d_by_order[order].data(), d_time.data(), turn * weights[order], n);
        }
    }
    for (samples& sum : d_by_order) {
        transform.inverse(d_time.data(), sum.data());
        std::swap(sum, d_time);
    }
}

// The pulses must fit into the grid's rows, and take no target that lies within the search.
int far_echo_canceller::pulses_to_each_side() const
{
    const int room = std::min(thresholds::far_echo_reach, d_grid.lags / 2 - d_search.half_len - 2);
    const int clear = std::max(1, d_echo.lag - d_search.max_lag - 2);
    return std::max(0, d_finder.is_searched(d_echo.doppler) ? std::min(room, clear) : room);
}

void far_echo_canceller::fit_taps()
{
    const point_spread& psf = d_reference.psf;
    const int middle = d_grid.first_lag + d_grid.lags / 2, reach = pulses_to_each_side();
    const int count = 2 * reach + 1;
    double delay = middle;
    for (const double step : climb_steps) {
        climb([&](double at) { return power(gr_complexd(psf.read(d_by_order[0], at))); },
              delay,
              step,
              middle - 0.999,
              middle + 0.999);
    }
    psf.profile(d_profile, psf.ideal_echo(delay - reach, 1));
    for (samples& correlation : d_by_order) {
        std::array<gr_complexd, most_pulses> gains;
        for (int i = 0; i < count; i++) {
            gains[i] = psf.read(correlation, delay - reach + i);
            const gr_complexd overlap = psf.read(d_profile, delay - reach + i);
            for (int j = 0; i + j < count; j++) {
                d_gram[(i + j) * count + j] =
                    i > 0 ? overlap : overlap.real() + thresholds::far_echo_loading;
            }
        }
        solve_definite(d_gram.data(), gains.data(), count);
        std::fill(d_time.begin(), d_time.end(), 0);
        for (int i = 0; i < count; i++) {
            const echo pulse = psf.ideal_echo(delay - reach + i, gr_complex(gains[i]));
            add_scaled(d_time.data() + pulse.first, pulse.taps.data(), 1, pulse.count);
        }
        d_reference.sent.tap_spectrum(correlation.data(), d_time.data(), 0, d_grid.lags);
    }
}

void far_echo_canceller::fit(decomposition& frame, front_end_model& model)
{
    fill_phasors(d_rotation, d_echo.doppler);
    // The normal equations are those of the whole frame, which leaves an error for each weight.
    for (int run = 0; run < thresholds::most_runs; run++) {
        const double before = frame.total.residual;
        correlate(frame);
        fit_taps();
        subtract_taps(frame, model.other_paths());
        frame.remeasure();
        const double misfit = (before - frame.total.residual) * echo_orders * most_pulses;
        if (misfit / d_grid.width <= thresholds::least_share * frame.total.residual) {
            break;
        }
    }
}

void far_echo_canceller::subtract_taps(decomposition& frame, gr_complex* other_paths)
{
    const int n = d_grid.fft_len;
    for (int block = 0; block < d_grid.blocks; block++) {
        const int first = block * d_grid.block_len, count = d_reference.sent.block_size(block);
        const auto weights = load_block(block);
        std::fill(d_spectrum.begin(), d_spectrum.end(), 0);
        for (int order = 0; order < echo_orders; order++) {
            add_product(
                d_spectrum.data(), d_sent.data(), d_by_order[order].data(), weights[order], n);
        }
        d_reference.sent.transform().inverse(d_time.data(), d_spectrum.data());
        gr_complex* replica = d_time.data() + d_grid.lags - 1;
        volk_32fc_x2_multiply_32fc_u(replica, replica, d_rotation.data(), count);
        const auto turn = gr_complex(phasor(d_echo.doppler * first));
        add_scaled(frame.residual + first, replica, -turn, count);
        add_scaled(other_paths + first, replica, turn, count);
    }
}

} // namespace gr::afdm_isac::kernel
