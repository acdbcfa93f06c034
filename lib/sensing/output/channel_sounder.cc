// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/output/channel_sounder.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

channel_sounder::channel_sounder(const search& asked,
                                 const reference_signal& reference,
                                 thread_team& team)
    : d_search(asked),
      d_grid(asked.layout),
      d_reference(reference),
      d_team(team),
      d_delays(asked.max_lag + 1),
      d_fft(fast_length(asked.wf.symbol_len() + asked.max_lag)),
      d_band(asked.half_len, 1 / asked.wf.oversampling, reference.psf.kernel().beta()),
      d_echoes(reference.psf),
      d_pulse(2 * d_grid.lags - 1),
      d_profile(d_grid.lags)
{
    const samples block(d_fft.size());
    d_scratch.assign(team.size(), { block, block, block, d_profile });
}

void channel_sounder::write(span<gr_complex> out,
                            const residual& left,
                            channel_view<const echo> cancelled,
                            const phase_reference& phase)
{
    const int symbols = d_search.wf.n_sym, length = d_search.wf.symbol_len();
    const size_t size = size_t(d_search.channels) * symbols * d_delays;
    require(out.size() == size, "the impulse responses have ", size, " values, not ", out.size());
    d_team.for_each(symbols, [&](int symbol, int member) {
        correlate(out.data() + ptrdiff_t(symbol) * d_delays, left, symbol, d_scratch[member]);
    });

    const double unit = shape_pulse();
    const double centre = d_grid.centre() + d_reference.psf.filled().offset;
    for (int channel = 0; channel < d_search.channels; channel++) {
        const span<const echo> echoes = cancelled[channel];
        d_echoes.load(echoes);
        d_team.for_each(symbols, [&](int symbol, int member) {
            const double time = (symbol + 0.5) * length - 0.5 - centre;
            samples& taps = d_scratch[member].taps;
            std::copy_n(left.static_taps[channel].data(), d_grid.lags, taps.begin());
            for (size_t i = 0; i < echoes.size(); i++) {
                const double doppler = echoes[i].doppler;
                const gr_complexd mean = phasor(doppler * time) * sinc(doppler * length);
                d_echoes.add(taps.data(), i, time, gr_complex(mean));
            }
            gr_complex* response = out.data() + (ptrdiff_t(channel) * symbols + symbol) * d_delays;
            add_paths(response, taps);
            const auto weight = gr_complex(phase.turn() * phasor(phase.drift() * time) /
                                           (unit * d_search.channel_gains[channel]));
            std::for_each(response, response + d_delays, [=](gr_complex& each) { each *= weight; });
        });
    }
}

// Writes one symbol's row of every channel. The window lacks a part of the first and the last.
void channel_sounder::correlate(gr_complex* out,
                                const residual& left,
                                int symbol,
                                scratch& work) const
{
    const int length = d_search.wf.symbol_len(), max_lag = d_search.max_lag, size = d_fft.size();
    const int first = std::clamp(symbol * length - d_grid.start, 0, d_grid.width);
    const int count = std::clamp((symbol + 1) * length - d_grid.start, 0, d_grid.width) - first;
    const gr_complex* sent = d_reference.tx() + d_grid.start + first - max_lag;
    const double sent_energy = energy(sent + max_lag / 2, count);
    const bool is_silent =
        sent_energy <= thresholds::silence_level * d_reference.mean_power() * count;
    const auto transform = [&](samples& to, const gr_complex* from, int place, int values) {
        std::fill(work.time.begin(), work.time.end(), 0);
        std::copy_n(from, values, work.time.begin() + place);
        d_fft.forward(to.data(), work.time.data());
    };
    transform(work.sent, sent, 0, count + max_lag);
    for (ptrdiff_t channel = 0; channel < d_search.channels; channel++) {
        transform(work.spectrum, left.samples[int(channel)].data() + first, max_lag, count);
        std::fill(work.time.begin(), work.time.end(), 0);
        add_correlation(work.time.data(), work.spectrum.data(), work.sent.data(), size);
        d_fft.inverse(work.spectrum.data(), work.time.data());
        const float scale = is_silent ? 0 : float(1 / (sent_energy * size));
        std::transform(work.spectrum.begin(),
                       work.spectrum.begin() + d_delays,
                       out + channel * d_search.wf.n_sym * d_delays,
                       [=](gr_complex value) { return value * scale; });
    }
}

// A frame's own autocorrelation has data sidelobes, which would put a step between frames beside
// the leakage. So the pulse is that of the waveform's band, if the frame fills it. Returns what a
// unit echo reads.
double channel_sounder::shape_pulse()
{
    const point_spread& psf = d_reference.psf;
    gr_complex* middle = d_pulse.data() + d_grid.lags - 1;
    std::fill(d_pulse.begin(), d_pulse.end(), 0);
    if (psf.cell() <= thresholds::full_band_cell * d_search.wf.oversampling) {
        const auto weights = d_band.taps(0);
        for (int k = 0; k < d_band.size(); k++) {
            middle[weights.first + k] = float(weights.values[k] * d_search.wf.oversampling);
        }
    } else {
        const gr_complex one = 1;
        psf.profile(d_profile, &one, 0, 1);
        for (int lag = 0; lag < d_grid.lags; lag++) {
            middle[-lag] = std::conj(middle[lag] = d_profile[lag]);
        }
    }
    return psf.kernel().read(d_pulse.data(), d_grid.lags - 1).real();
}

void channel_sounder::add_paths(gr_complex* out, span<const gr_complex> taps) const
{
    const gr_complex* at_first_row = d_pulse.data() + d_grid.lags - 1 - d_grid.first_lag;
    for (int row = 0; row < d_grid.lags; row++) {
        add_scaled(out, at_first_row - row, taps[row], d_delays);
    }
}

} // namespace gr::afdm_isac::kernel
