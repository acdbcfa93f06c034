// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/offset.h"
#include "dsp/phasors.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

offset_finder::offset_finder(const search& asked,
                             reference_signal& reference,
                             static_fit& fit,
                             const decomposition& frame)
    : d_search(asked),
      d_reference(reference),
      d_fit(fit),
      d_doppler(reference, frame),
      d_before(reference.psf, asked.max_lag),
      d_after(reference.psf, asked.max_lag),
      d_turned(asked.layout.lags),
      d_rotation(asked.layout.block_len),
      d_taps_spectrum(asked.layout.fft_len)
{
}

std::optional<double> offset_finder::remove(gr_complex* window,
                                            double mean_power,
                                            const static_channel& as_received,
                                            gr_complex* scratch)
{
    const double cell = d_reference.psf.cell();
    const int last = std::min(nearest(thresholds::leakage_cells * cell), d_search.max_lag);
    periodogram::line best{ 0, thresholds::least_leakage_share * mean_power };
    bool is_found = false;
    for (int lag = 0; lag <= last; lag += std::max(1, int(cell))) {
        const periodogram::line line = d_doppler.find(window, lag, 0, best.power);
        if (line.power > best.power) {
            best = line;
            is_found = true;
        }
    }
    if (!is_found) {
        return {};
    }
    if (std::abs(best.frequency) * d_reference.psf.filled().length <
        thresholds::least_offset_cells) {
        return 0.0;
    }
    turn_back(scratch, window, best.frequency);
    if (!is_leakage(best.frequency, as_received, scratch)) {
        return {};
    }
    turn_back(window, window, best.frequency);
    return best.frequency;
}

// The phase at the burst's centre stays as it is.
void offset_finder::turn_back(gr_complex* to, const gr_complex* from, double frequency)
{
    const grid& layout = d_search.layout;
    fill_phasors(d_rotation, -frequency);
    const double centre = (layout.width - 1) / 2.0 + d_reference.psf.filled().offset;
    for (int block = 0; block < layout.blocks; block++) {
        const int first = block * layout.block_len;
        const auto turn = gr_complex(phasor(-frequency * (first - centre)));
        for (int t = 0, count = d_reference.sent.block_size(block); t < count; t++) {
            to[first + t] = from[first + t] * d_rotation[t] * turn;
        }
    }
}

bool offset_finder::is_leakage(double offset, const static_channel& as_received, gr_complex* turned)
{
    const double cell = d_reference.psf.cell(), length = d_reference.psf.filled().length;
    d_fit(d_turned, turned);
    d_after.find(d_turned);
    if (d_after.delay() > thresholds::leakage_cells * cell) {
        return false;
    }
    d_before.find(as_received, d_after.delay());
    subtract_direct_path(turned);

    // The best wall of either frame bears witness, by the Doppler shift that it really has.
    const double rest = energy(turned, d_search.layout.width), floor = rest * cell / square(length);
    bool has_witness = false;
    for (const int lag : { d_before.strongest_other_lag(), d_after.strongest_other_lag() }) {
        const periodogram::line wall = d_doppler.find(turned, lag, 0);
        const double from_path = std::abs(wall.frequency),
                     from_rest = std::abs(wall.frequency + offset);
        if (wall.power > thresholds::first_path_over_floor * floor &&
            std::min(from_path, from_rest) * length < thresholds::slowest_cells) {
            if (from_rest < from_path) {
                return false;
            }
            has_witness = true;
        }
    }
    const double antennas =
        2 * thresholds::leakage_range / speed_of_light * d_search.wf.sample_rate();
    const double over_rest = d_after.gain_power() * d_reference.echo_energy() / rest;
    return has_witness ||
           (d_after.delay() <= antennas && over_rest > thresholds::lone_leakage_ratio);
}

// Its sidelobes would bear witness for it.
void offset_finder::subtract_direct_path(gr_complex* turned)
{
    const grid& layout = d_search.layout;
    sent_frame& sent = d_reference.sent;
    const echo direct = d_after.ideal();
    sent.tap_spectrum(d_taps_spectrum.data(), direct.taps.data(), direct.first, direct.count);
    for (int block = 0; block < layout.blocks; block++) {
        add_scaled(turned + ptrdiff_t(block) * layout.block_len,
                   sent.filter_block(block, 0, d_taps_spectrum.data(), nullptr),
                   -1,
                   sent.block_size(block));
    }
}

} // namespace gr::afdm_isac::kernel
