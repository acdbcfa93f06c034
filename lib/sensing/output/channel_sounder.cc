// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/output/channel_sounder.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr double full_band_cell =
    1.1; // a frame fills its waveform's band if its range cell is no wider

} // namespace

channel_sounder::channel_sounder(const search& asked,
                                 const reference_signal& reference,
                                 thread_team& team)
    : d_search(asked),
      d_grid(asked.layout),
      d_reference(reference),
      d_team(team),
      d_delays(asked.max_lag + 1),
      d_fft(fast_length(asked.wf.symbol_len() + asked.max_lag)),
      d_band(asked.half_len, 1 / asked.wf.oversampling, reference.delay().kernel().beta()),
      d_pulse(2 * d_grid.lags - 1)
{
    const samples block(d_fft.size());
    d_scratch.assign(team.size(), { block, block, block });
    d_dopplers.reserve(d_grid.columns + 1);
    d_lines.reserve(d_dopplers.capacity() * d_delays);
}

void channel_sounder::write(span<gr_complex> out, const canceller& cancelled, frame_phase phase)
{
    const int symbols = d_search.wf.n_sym, length = d_search.wf.symbol_len();
    const size_t size = size_t(d_search.channels) * symbols * d_delays;
    require(out.size() == size, "the impulse responses have ", size, " values, not ", out.size());
    const double unit = shape_pulse();
    for (int channel = 0; channel < d_search.channels; channel++) {
        load_lines(cancelled.channel(channel).paths);
        d_team.for_each(symbols, [&](int symbol, int member) {
            gr_complex* response = out.data() + (ptrdiff_t(channel) * symbols + symbol) * d_delays;
            correlate(
                response, cancelled.channel(channel).frame.residual, symbol, d_scratch[member]);
            const double time = (symbol + 0.5) * length - 0.5 - d_grid.centre();
            for (size_t line = 0; line < d_dopplers.size(); line++) {
                const gr_complexd mean =
                    phasor(d_dopplers[line] * time) * sinc(d_dopplers[line] * length);
                add_scaled(response, &d_lines[line * d_delays], gr_complex(mean), d_delays);
            }
            const auto weight = gr_complex(phase.turn * phasor(phase.drift * time) /
                                           (unit * d_search.channel_gains[channel]));
            std::for_each(response, response + d_delays, [=](gr_complex& each) { each *= weight; });
        });
    }
}

// A frame's own autocorrelation has data sidelobes, which would put a step between frames beside
// the leakage. So the pulse is that of the waveform's band, if the frame fills it. Returns what a
// unit echo reads.
double channel_sounder::shape_pulse()
{
    const response& delay = d_reference.delay();
    std::copy_n(delay.middle() - (d_grid.lags - 1), d_pulse.size(), d_pulse.begin());
    if (delay.cell() <= full_band_cell * d_search.wf.oversampling && !d_reference.band()) {
        const auto weights = d_band.taps(d_grid.lags - 1);
        set_zero(d_pulse);
        for (int k = 0; k < d_band.size(); k++) {
            d_pulse[weights.first + k] = float(weights.values[k] * d_search.wf.oversampling);
        }
    }
    return delay.read(d_pulse.data(), d_grid.lags - 1).real();
}

// Adds what a tap in each row reads at the delays that are wanted.
void channel_sounder::write_pulses(gr_complex* out, const gr_complex* taps, ptrdiff_t stride) const
{
    const gr_complex* at_first_row = d_pulse.data() + d_grid.lags - 1 - d_grid.first_lag;
    for (int row = 0; row < d_grid.lags; row++) {
        add_scaled(out, at_first_row - row, taps[row * stride], d_delays);
    }
}

void channel_sounder::load_lines(const channel_model& paths)
{
    d_dopplers.assign(1, 0);
    d_lines.assign(d_delays, 0);
    write_pulses(d_lines.data(), paths.still.taps.data(), 1);
    for (int column = 0; column < d_grid.columns; column++) {
        if (paths.uses(column)) {
            d_dopplers.push_back(d_grid.doppler_of(column));
            d_lines.resize(d_lines.size() + d_delays);
            write_pulses(
                &d_lines[d_lines.size() - d_delays], paths.row(0) + column, d_grid.columns);
        }
    }
}

// The window lacks a part of the first symbol and of the last.
void channel_sounder::correlate(gr_complex* out,
                                const gr_complex* residual,
                                int symbol,
                                scratch& work) const
{
    const int length = d_search.wf.symbol_len(), max_lag = d_search.max_lag, size = d_fft.size();
    const int first = std::clamp(symbol * length - d_grid.start, 0, d_grid.width);
    const int count = std::clamp((symbol + 1) * length - d_grid.start, 0, d_grid.width) - first;
    const gr_complex* sent = d_reference.tx() + d_grid.start + first - max_lag;
    const double sent_energy = energy(sent + max_lag / 2, count) * d_reference.band_share();
    std::fill_n(out, d_delays, 0);
    if (sent_energy > thresholds::silent_share * d_reference.echo_power() * count) {
        d_fft.forward(work.sent.data(), { sent, 0, count + max_lag });
        d_fft.forward(work.spectrum.data(), { residual + first, max_lag, count });
        d_fft.correlate(work.time.data(), work.spectrum.data(), work.sent.data(), d_delays);
        add_scaled(out, work.time.data(), float(1 / (sent_energy * size)), d_delays);
    }
}

} // namespace gr::afdm_isac::kernel
