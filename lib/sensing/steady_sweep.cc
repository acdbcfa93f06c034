// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/steady_sweep.h"
#include "dsp/phasors.h"
#include "dsp/simd.h"
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

//! received = received · response - sent · paths, for a real response
void filter_and_cancel(gr_complex* received,
                       const gr_complex* response,
                       const gr_complex* sent,
                       const gr_complex* paths,
                       int n)
{
    simd::for_values(n, [=](auto p, ptrdiff_t i) {
        const auto replica = p.product(p.load(sent + i), p.load(paths + i));
        p.store(received + i, p.load(received + i) * p.reals(p.load(response + i)) - replica);
    });
}

struct chunk_energies {
    float received, residual, clutter;
    gr_complex gain; //!< Σ residual · conj(clutter)
};

//! Copies a chunk of what is `left` to the residual, and takes the rest of `received` for clutter.
template <typename P>
INLINED chunk_energies split_up(
    gr_complex* residual, const gr_complex* received, const gr_complex* left, float m_scale, int n)
{
    typename P::pack whole{}, own{}, clutter{}, along{}, across{};
    ptrdiff_t i = 0;
    for (; i + P::values <= n; i += P::values) {
        const auto x = P::load(received + i), e = P::load(left + i), m = (x - e) * m_scale;
        P::store(residual + i, e);
        whole += x * x;
        own += e * e;
        clutter += m * m;
        along += e * m;
        across += P::swapped(e) * m;
    }
    const auto sums = P::sums(whole, own, clutter, along);
    chunk_energies all{ sums[0], sums[1], sums[2], { sums[3], P::sum(P::conjugate(across)) } };
    for (; i < n; i++) {
        const gr_complex e = residual[i] = left[i], m = (received[i] - e) * m_scale;
        all = { all.received + power(received[i]),
                all.residual + power(e),
                all.clutter + power(m),
                all.gain + e * std::conj(m) };
    }
    return all;
}

} // namespace

steady_sweep::steady_sweep(const search& asked,
                           reference_signal& reference,
                           canceller& cancelling,
                           imager& imaging,
                           thread_team& team)
    : d_search(asked),
      d_grid(asked.layout),
      d_reference(reference),
      d_canceller(cancelling),
      d_imager(imaging),
      d_fft(reference.sent.transform()),
      d_first_valid(d_grid.lags - 1 - asked.half_len),
      d_band_edge(d_grid.fft_len),
      d_advance(d_grid.fft_len),
      d_lanes(asked.channels,
              { nullptr, nullptr, 0, d_advance, std::vector<double>(d_grid.blocks) }),
      d_scratch(team.size(), { d_advance, d_advance })
{
    const int n = d_grid.fft_len;
    fill_phasors(d_advance, double(asked.half_len) / n);
    const sinc_kernel& kernel = reference.psf.kernel();
    const auto weights = kernel.taps(0);
    samples taps(n);
    for (int k = 0; k < kernel.size(); k++) {
        taps[wrapped(weights.first + k, n)] = weights.values[k] / float(n);
    }
    d_fft.forward(d_band_edge.data(), taps.data());
}

double steady_sweep::unexplained_power(int channel, span<const detection> peaks) const
{
    double echoes = 0;
    for (const detection& peak : peaks) {
        echoes += power(peak.gains[channel] * peak.visible[channel]);
    }
    return d_canceller.report(channel).front_end.noise.total -
           echoes * d_reference.echo_power() * d_reference.psf.peak();
}

// A fit takes a share of its own frame's noise away. Without the IQ image, it adds half as much to
// another frame.
void steady_sweep::start_from(span<const detection> peaks)
{
    d_unchecked = 0;
    for (int channel = 0; channel < d_search.channels && d_canceller.is_steady(); channel++) {
        clutter_canceller& clutter = d_canceller.clutter(channel);
        const double added = clutter.has_recalled() ? 0 : 1.5 * clutter.paths().absorbed_share();
        d_lanes[channel].unexplained = unexplained_power(channel, peaks) * (1 + added);
    }
}

bool steady_sweep::explains(span<const detection> peaks) const
{
    for (int channel = 0; channel < d_search.channels; channel++) {
        const double before = d_lanes[channel].unexplained;
        if (!(std::abs(unexplained_power(channel, peaks) - before) <
              thresholds::least_share * before)) {
            return false;
        }
    }
    return true;
}

bool steady_sweep::is_due()
{
    const bool has_waited = d_wait == 0;
    d_wait -= has_waited ? 0 : 1;
    return ++d_unchecked < thresholds::checked_every && has_waited && d_reference.can_be_rough() &&
           d_canceller.is_steady();
}

void steady_sweep::settle(bool has_won)
{
    d_wait = has_won ? 0 : d_next_wait;
    d_next_wait =
        std::clamp(has_won ? d_next_wait - 1 : 2 * d_next_wait, 1, thresholds::longest_wait);
}

std::optional<frame_energies> steady_sweep::run(const gr_complex* tx,
                                                channel_view<const gr_complex> rx)
{
    for (int channel = 0; channel < d_search.channels; channel++) {
        d_lanes[channel].rx = rx[channel].data();
        if (!fit_gain(channel, tx)) {
            return {};
        }
    }
    d_imager.expect_blocks();
    const auto sweep_channels = [&](int block, int member, const gr_complex* sent) {
        for (int channel = 0; channel < d_search.channels; channel++) {
            sweep_block(channel, block, member, sent);
        }
    };
    const auto sent = d_reference.scan(tx, false, sweep_channels);
    if (!sent) {
        return {};
    }
    frame_energies found;
    found.tx = *sent;
    for (int channel = 0; channel < d_search.channels; channel++) {
        const lane& own = d_lanes[channel];
        const double ends = d_canceller.energy_beside_window(own.rx);
        found.rx[channel] = std::accumulate(own.energies.begin(), own.energies.end(), ends);
    }
    return found;
}

// Scales the static paths by the gain that fits a few blocks, if that is near to 1 in magnitude.
bool steady_sweep::fit_gain(int channel, const gr_complex* tx)
{
    const int n = d_grid.fft_len;
    clutter_canceller& clutter = d_canceller.clutter(channel);
    lane& own = d_lanes[channel];
    scratch& work = d_scratch[0];
    d_reference.sent.tap_spectrum(own.paths.data(), clutter.channel().taps.data(), 0, d_grid.lags);
    multiply(own.paths.data(), own.paths.data(), d_advance.data(), n);

    const double error = thresholds::gain_error_share * clutter.paths().inherited_share();
    const auto count = int(std::ceil(1 / (error * d_grid.block_len)));
    gr_complexd seen = 0;
    double paths_energy = 0;
    for (int64_t nth = 0; nth < count; nth++) {
        const auto block = int((d_grid.blocks - 1) * (2 * nth + 1) / (2 * count));
        d_reference.sent.compute_spectrum(work.spectrum.data(), tx, block);
        gr_complex* paths = d_canceller.residual_of(channel); // free until the sweep
        d_fft.convolve(paths, work.spectrum.data(), own.paths.data());
        transform_received(own.rx, block, work);
        d_fft.convolve(work.time.data(), work.spectrum.data(), d_band_edge.data());
        paths += d_first_valid;
        seen += inner_product(work.time.data() + d_first_valid, paths, d_grid.block_len);
        paths_energy += energy(paths, d_grid.block_len);
    }
    const gr_complexd gain = seen / paths_energy;
    if (!is_alike(power(gain), 1)) {
        return false;
    }
    add_scaled(own.paths.data(), own.paths.data(), gr_complex(gain - 1.0), n);
    own.frame = &clutter.expect_sweep(d_canceller.residual_of(channel),
                                      gr_complex(gain),
                                      power(gain) * paths_energy / count / d_grid.block_len);
    return true;
}

// Of the block, and of the samples around it that the band-edge filter reads.
void steady_sweep::transform_received(const gr_complex* rx, int block, scratch& work) const
{
    const int first = d_grid.start + block * d_grid.block_len - d_first_valid;
    const int from = std::max(first, 0);
    d_fft.forward(work.spectrum.data(),
                  { rx + from, from - first, d_grid.frame_len - from },
                  rx + first + d_grid.fft_len);
}

// The clutter's samples only serve to follow its gain. They keep the band's edge, since the
// filtered samples would take another transform.
void steady_sweep::sweep_block(int channel, int block, int member, const gr_complex* sent)
{
    lane& own = d_lanes[channel];
    scratch& work = d_scratch[member];
    decomposition& frame = *own.frame;
    const int first = block * d_grid.block_len;
    transform_received(own.rx, block, work);
    filter_and_cancel(
        work.spectrum.data(), d_band_edge.data(), sent, own.paths.data(), d_grid.fft_len);
    work.spectrum[0] -= d_canceller.clutter(channel).channel().dc;
    d_fft.inverse(work.time.data(), work.spectrum.data(), frame.residual + first);

    const gr_complex *received = own.rx + d_grid.start, *left = work.time.data() + d_first_valid;
    own.energies[block] = simd::run([&, m_scale = frame.clutter_scale()](auto p) {
        double total = 0;
        for (int chunk = frame.first_chunk_of(block); chunk < frame.first_chunk_of(block + 1);
             chunk++) {
            const int at = frame.chunk_start(chunk), count = frame.chunk_len(chunk);
            const chunk_energies each = split_up<decltype(p)>(
                frame.residual + at, received + at, left + (at - first), m_scale, count);
            frame.sums[chunk] = {
                double(count), each.residual, each.clutter, 0, 0, each.gain, {}, {}
            };
            total += each.received;
        }
        return total;
    });
    d_imager.take_block(channel, block, member, sent, frame.residual);
}

} // namespace gr::afdm_isac::kernel
