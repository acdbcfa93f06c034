// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/front_end.h"

namespace gr::afdm_isac::kernel {

front_end_fit::front_end_fit(reference_signal& reference, thread_team& team)
    : d_reference(reference),
      d_grid(reference.layout()),
      d_team(team),
      d_band_edge(team),
      d_notch(team),
      d_replicator(reference.sent, team),
      d_distortion(reference, d_band_edge, team),
      d_corrector(reference, team),
      d_bursts(reference.chunks),
      d_spectrum(reference),
      d_slow(reference),
      d_far_echo(reference, team),
      d_taps(d_grid.lags)
{
    d_band_edge.set_band_edge(reference.delay().kernel());
    d_spare.reserve(d_grid.width); // mapped only when reached
}

double front_end_fit::load(rx_channel& channel, const gr_complex* rx)
{
    const int end = d_grid.start + d_grid.width;
    const double total = d_band_edge(channel.frame.received.data(),
                                     rx + d_grid.start,
                                     d_grid.width,
                                     d_reference.delay().kernel().half_len()) +
                         energy(rx, d_grid.start) + energy(rx + end, d_grid.frame_len - end);
    channel.paths.clear();
    channel.phase_variance = 0;
    channel.interference = channel.echoes = 0;
    channel.is_distortion_settled = true;
    channel.received_power = total / d_grid.frame_len;
    channel.frame.scale =
        channel.received_power > 1e-30 ? float(1 / std::sqrt(channel.received_power)) : 1;
    return total;
}

void front_end_fit::use_all()
{
    d_left_out.reset();
    d_reference.use_all();
}

void front_end_fit::subtract_replica(rx_channel& channel)
{
    decomposition& frame = channel.frame;
    frame.dc = channel.paths.still.dc;
    frame.retained = 1;
    d_replicator.load(channel.paths);
    d_distortion.load(channel.radio.distortion);
    d_team.for_each(d_grid.blocks, [&](int block, int member) {
        const int first = block * d_grid.block_len;
        const gr_complex* replica = d_replicator.make_block(
            block, member, d_distortion.radiated(block, member), &frame.received[first]);
        subtract(frame.residual + first,
                 &frame.received[first],
                 replica,
                 frame.dc,
                 d_reference.sent.block_size(block));
        frame.measure_block(block);
    });
    frame.add_up();
    if (d_distortion.compresses()) {
        d_spare.resize(d_grid.width);
        d_distortion.compress(frame, d_spare.data());
    }
}

void front_end_fit::recall_tones(rx_channel& channel, const radio_history& before)
{
    std::for_each_n(
        before.tones.begin(), before.tone_count, [&](double near) { cancel_tone(channel, near); });
}

void front_end_fit::cancel_tone(rx_channel& channel, double near)
{
    const std::optional<double> frequency = d_slow.cancel_tone(channel.frame, near);
    radio_history& radio = channel.radio;
    const auto is_same = [&](double other) {
        return std::abs(std::remainder(other - *frequency, 1)) < 1.0 / residual_spectrum::bins;
    };
    if (frequency) {
        const auto place =
            std::find_if(radio.tones.begin(), radio.tones.begin() + radio.tone_count, is_same);
        radio.tone_count += int(place == radio.tones.begin() + radio.tone_count);
        *place = *frequency;
    }
}

// The neighbour's bands go from the samples too, where the replica and its phase noise then stand
// in for them. So the next pass tracks the phase as if there were no neighbour.
void front_end_fit::correct(rx_channel& channel, double drift)
{
    decomposition& frame = channel.frame;
    channel.phase_variance = d_corrector(frame, channel.gain, drift);
    if (!d_reference.band()) {
        return;
    }
    d_spare.resize(d_grid.width);
    d_notch(d_spare.data(), frame.residual, d_grid.width, 0);
    d_team.for_each(d_reference.chunks.count(), [&](int chunk, int) {
        const int first = d_reference.chunks.start(chunk), count = d_reference.chunks.length(chunk);
        subtract(frame.residual + first, frame.residual + first, &d_spare[first], 0, count);
        add_scaled(&frame.received[first], frame.residual + first, -frame.retained, count);
        std::copy_n(&d_spare[first], count, frame.residual + first);
        frame.measure(chunk);
    });
    frame.add_up();
}

double front_end_fit::largest_but_bursts() const
{
    return std::max({ d_found.neighbour.share,
                      d_found.tones.share,
                      d_found.far_echo,
                      d_found.iq_image,
                      d_found.distorted.share });
}

double front_end_fit::measure(rx_channel& channel)
{
    const decomposition& frame = channel.frame;
    d_spectrum.measure(frame);
    channel.paths.write_mean_taps(d_taps.data(), d_reference);
    d_found = { d_bursts(frame),
                d_far_echo.find(frame),
                d_slow.fit_image(frame),
                d_spectrum.loud_bands(d_left_out),
                d_spectrum.strongest_tone(),
                d_distortion.fit(frame, channel.radio.distortion, d_taps) };
    channel.interference = std::max(d_found.tones.share, d_found.far_echo);
    channel.is_distortion_settled = d_found.distorted.share <= thresholds::least_share;
    if (d_found.neighbour.share <= thresholds::costly_share) {
        d_found.neighbour.share = 0;
    }
    if (channel.radio.tone_count == radio_history::most_tones) {
        d_found.tones.share = 0;
    }
    return std::max(d_found.bursts, largest_but_bursts());
}

bool front_end_fit::cancel(rx_channel& channel, double least)
{
    decomposition& frame = channel.frame;
    if (d_found.bursts > largest_but_bursts()) { // any other part may swell and fade too
        d_reference.blank(d_bursts.loud_chunks());
        frame.measure_all();
        return true;
    }
    least =
        std::max(least, largest_but_bursts() / 4); // what a large part hides is fitted better later
    if (d_found.tones.share > least) {
        cancel_tone(channel, d_found.tones.frequency);
    }
    if (d_found.far_echo > least) {
        d_far_echo.cancel(frame);
    }
    if (d_found.iq_image > least) {
        d_slow.cancel_image(frame);
    }
    if (d_found.distorted.share > least) {
        channel.radio.distortion = d_found.distorted.weights;
        samples& taps = channel.paths.still.taps;
        add_scaled(taps.data(), taps.data(), d_found.distorted.gain, d_grid.lags);
        for (int t = 0; t < d_grid.width; t++) {
            frame.residual[t] -= d_found.distorted.gain * frame.replica_at(t);
        }
        frame.measure_all();
    }
    if (d_found.neighbour.share > least) {
        d_left_out = d_found.neighbour.left_out;
        d_reference.set_band(d_spectrum.notch(d_left_out));
        d_notch.set(*d_reference.band());
    }
    return d_found.neighbour.share > least;
}

} // namespace gr::afdm_isac::kernel
