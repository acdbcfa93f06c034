// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio/loopback_meter.h"
#include "dsp/peak.h"
#include "dsp/vector_ops.h"
#include <volk/volk.h>

namespace gr::afdm_isac::kernel {

namespace {

constexpr int probe_fft_len = 1 << 15;
constexpr double least_share = 0.01;
constexpr double peak_over_floor = 30; // noise passes once in 10^10 searches
constexpr double steady_within = 0.3;  // of the gain; six standard deviations of a block's estimate
constexpr double least_slip = 0.1;     // samples
constexpr double edge_cells = 24;      // so a cut of over 7 cells is noticed
constexpr double burst_rise = 1.5;     // a stretch with this much of the usual power holds a burst
constexpr double burst_sigmas = 4;     // its noise passes them once in 10^7 stretches

} // namespace

loopback_meter::loopback_meter(const waveform& wf)
    : d_frame_len(wf.checked().frame_len()),
      d_cell(wf.oversampling),
      d_probe_len(std::min(d_frame_len, probe_fft_len - before - after)),
      d_fft(fast_length(d_probe_len + before + after)),
      d_peak_kernel(sinc_kernel::inside_nyquist(half_len)),
      d_delay_kernel(half_len, 1, 8),
      d_offset_test(d_frame_len, d_cell),
      d_time(d_fft.size()),
      d_sent(d_fft.size()),
      d_received(d_fft.size()),
      d_autocorrelation(d_fft.size())
{
}

std::optional<loopback_meter::direct_path> loopback_meter::measure(const gr_complex* tx,
                                                                   const gr_complex* rx)
{
    const int n = d_fft.size(), span = before + d_probe_len + after;
    std::fill(std::copy_n(tx, d_probe_len, d_time.begin()), d_time.end(), 0);
    d_fft.forward(d_sent.data(), d_time.data());
    std::copy_n(rx - before, span, d_time.begin());
    d_fft.forward(d_received.data(), d_time.data());
    volk_32fc_x2_multiply_conjugate_32fc(d_received.data(), d_received.data(), d_sent.data(), n);
    d_fft.inverse(d_time.data(), d_received.data()); // lag l is at before + l
    d_has_autocorrelation = false;

    const double sent = energy(tx, d_probe_len),
                 received = energy(rx, d_probe_len + after) * d_probe_len / (d_probe_len + after);
    const double whole =
        square<double>(n) * sent * received; // the peak of a path that is all of rx
    const double floor = whole * d_cell / d_probe_len;
    const auto weaker = [](gr_complex a, gr_complex b) {
        return power(gr_complexd(a)) < power(gr_complexd(b));
    };
    const auto first = d_time.begin() + before;
    const auto strongest = int(std::max_element(first - 8, first + longest_delay, weaker) - first);

    d_whole = whole;
    d_strongest_share = share_near(strongest);

    double delay = earliest_peak(strongest, floor);
    const auto height = [&](double at) {
        return power(gr_complexd(d_peak_kernel.read(d_time.data(), before + at)));
    };
    for (const double step : climb_steps) {
        climb(height, delay, step * d_cell, -16, longest_delay + 16);
    }
    const double peak = power(gr_complexd(d_delay_kernel.read(d_time.data(), before + delay)));
    if (!(peak > peak_over_floor * floor && peak > least_share * whole)) {
        return {};
    }
    return direct_path{ delay, peak / square(n * sent), std::min(1.0, peak / whole) };
}

double loopback_meter::share_near(int delay) const
{
    const gr_complex* at = d_time.data() + before + delay;
    const auto height = [](gr_complex value) { return power(gr_complexd(value)); };
    return d_whole > 0 ? std::max({ height(at[-1]), height(at[0]), height(at[1]) }) / d_whole : 0;
}

// Only a peak ahead of the strongest one needs it.
const gr_complex* loopback_meter::autocorrelation()
{
    if (!std::exchange(d_has_autocorrelation, true)) {
        gr_complex* spectrum = d_sent.data();
        volk_32fc_x2_multiply_conjugate_32fc(spectrum, spectrum, spectrum, d_fft.size());
        d_fft.inverse(d_autocorrelation.data(), spectrum);
    }
    return d_autocorrelation.data();
}

// A near wall can be stronger than the leakage, but not earlier.
int loopback_meter::earliest_peak(int strongest, double floor)
{
    const auto amplitude = [&](int lag) {
        return std::sqrt(power(gr_complexd(d_time[before + lag])));
    };
    const double least = std::sqrt(peak_over_floor * floor);
    // π times a sinc's sidelobes, and the peaks that a prefix or pilots add. Any later path has
    // them.
    const auto is_sidelobe = [&](int lag) {
        for (int later = lag + int(2 * d_cell); later < longest_delay; later++) {
            const gr_complex* own = autocorrelation() + later - lag;
            const double repeat = std::sqrt(std::max({ power(gr_complexd(own[-1])),
                                                       power(gr_complexd(own[0])),
                                                       power(gr_complexd(own[1])) })) /
                                  d_autocorrelation[0].real();
            if (amplitude(lag) <=
                amplitude(later) * (d_cell / (later - lag) + 2 * repeat) + least) {
                return true;
            }
        }
        return false;
    };
    int found = strongest;
    for (int lag = strongest - int(2 * d_cell); lag >= -8; lag--) {
        if (amplitude(lag) > least &&
            amplitude(lag) >= std::max(amplitude(lag - 1), amplitude(lag + 1)) &&
            !is_sidelobe(lag)) {
            found = lag;
        }
    }
    return found;
}

loopback_meter::verdict loopback_meter::judge(const gr_complex* tx,
                                              const gr_complex* aligned,
                                              const path_sums& sums,
                                              const direct_path& path,
                                              bool is_known) const
{
    const gain_fit fit = fit_gain(sums);
    if (follows(tx, aligned, sums, path.share, fit.constant)) {
        return verdict::steady;
    }
    // The turn has weakened the correlation that gave the path's share, but it is no noise.
    const double share =
        power(fit.turning.start) * energy(tx, d_probe_len) / energy(aligned, d_probe_len);
    if (!follows(tx, aligned, sums, std::clamp(share, path.share, 1.0), fit.turning)) {
        return verdict::unsteady;
    }
    return is_known || d_offset_test.wall_turns_with(tx, aligned, d_frame_len, fit.turning.rate)
               ? verdict::steady
               : verdict::turns_alone;
}

bool loopback_meter::follows(const gr_complex* tx,
                             const gr_complex* aligned,
                             const path_sums& sums,
                             double share,
                             const turning_gain& gain) const
{
    const double sent = sums.part(0, 1).sent, size = std::abs(gain.start);
    // `sigmas` allows for noise, taking all that the stretch holds for it.
    const auto holds = [&](const path_sums::stretch& part, double sigmas) {
        // At least the mean energy, so that a quiet stretch of the frame passes.
        const double level = std::max(part.sent, sent * part.count / d_frame_len);
        const gr_complexd expected = gain.rate == 0 ? gain.start : gain.at(part.centre());
        const double excess =
            std::sqrt(power(part.cross - expected * part.sent)) - steady_within * size * level;
        if (excess <= 0) {
            return true;
        }
        // A burst adds power, which a gap or a slip does not.
        const double heard = energy(aligned + part.first, part.count);
        const double usual = square(size) * level / share;
        const double burst = heard > burst_rise * usual ? heard - usual : 0;
        const double noise = std::max(square(sigmas) * heard, square(burst_sigmas) * burst);
        return excess <= std::sqrt(d_cell * part.sent * noise / part.count);
    };
    const auto holds_in_blocks = [&](double length, double sigmas) {
        const int parts = std::max(1, int(d_frame_len / length));
        bool steady = true;
        for (int index = 0; steady && index < parts; index++) {
            steady = holds(sums.part(index, parts), sigmas);
        }
        return steady;
    };

    const double needed = square(6 / steady_within) * d_cell * (1 - share) / share;
    const double shortest = path_sums::block_cells * d_cell;
    // A fault that cuts off k samples at either end hides in a block, and yet leaves a ghost that
    // stands k times over the floor.
    const auto edge = int(std::min<double>(std::max(needed, edge_cells * d_cell), d_frame_len));
    const auto holds_at_edge = [&](int first) {
        const gr_complexd cross = inner_product(aligned + first, tx + first, edge);
        return holds({ first, edge, energy(tx + first, edge), cross }, 0);
    };
    // A strong path that is there for only a moment looks weak, and one long block would pass it.
    return holds_in_blocks(std::max(needed, shortest), 0) &&
           (needed <= shortest || holds_in_blocks(shortest, 6)) && holds_at_edge(0) &&
           holds_at_edge(d_frame_len - edge) && keeps_its_delay(tx, aligned, share, edge);
}

// A slip by a third of a sample leaves the gain within its limit, and yet spoils the cancellation.
// What the path does not explain at either end is compared with the slope of what was sent.
bool loopback_meter::keeps_its_delay(const gr_complex* tx,
                                     const gr_complex* aligned,
                                     double share,
                                     int edge) const
{
    double shift = 0, variance = 0;
    for (const int sign : { -1, 1 }) {
        const int first = sign < 0 ? 1 : d_frame_len - edge + 1, count = edge - 2;
        const gr_complex *sent = tx + first, *received = aligned + first;
        const double level = energy(sent, count);
        const gr_complexd gain = inner_product(received, sent, count) / level;
        gr_complexd along_slope = 0;
        double slopes = 0;
        for (int i = 0; i < count; i++) {
            const gr_complexd slope = gr_complexd(sent[i + 1] - sent[i - 1]) / 2.0;
            along_slope += (gr_complexd(received[i]) / gain - gr_complexd(sent[i])) * conj(slope);
            slopes += power(slope);
        }
        shift += sign * along_slope.real() / slopes;
        // A burst at this end is more noise than the share tells of.
        const double left =
            energy(received, count) / power(gain) - level - power(along_slope) / slopes;
        variance += std::max((1 - share) / share * level, left) * d_cell / count / (2 * slopes);
    }
    // A silent end gives NaN, and passes.
    return !(std::abs(shift) > least_slip + 6 * std::sqrt(variance));
}

} // namespace gr::afdm_isac::kernel
