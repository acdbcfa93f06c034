// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/tones.h"
#include "dsp/phasors.h"
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

double mean_power_of(const slow_track& track)
{
    const auto add = [](double sum, gr_complexd each) { return sum + power(each); };
    return std::accumulate(track.values.begin(), track.values.end(), 0.0, add) / track.knots();
}

} // namespace

slow_canceller::slow_canceller(const reference_signal& reference)
    : d_chunks(reference.chunks),
      d_tone(reference),
      d_image(reference),
      d_fine(d_tone.knots()),
      d_rotation(chunks::longest),
      d_sums(d_chunks.count()),
      d_edges(d_chunks.count() + 1)
{
}

// The sums are those at `near`, which differs too little to matter within a chunk.
double slow_canceller::fit_tone(const decomposition& frame, double frequency, double near)
{
    const auto shorter = int(d_chunks.mean_len()); // but for the last, chunks differ by one sample
    const std::array steps{ phasor(-frequency * shorter), phasor(-frequency * (shorter + 1)) };
    gr_complexd turn = phasor((near - frequency) * (shorter - 1) / 2);
    return d_tone.fit([&](int chunk) {
        const int count = d_chunks.length(chunk);
        const gr_complexd sum =
            gr_complexd(d_sums[chunk]) * std::exchange(turn, turn * steps[count > shorter ? 1 : 0]);
        return frame.reference.is_kept(chunk) ? slow_track::projection{ sum, double(count) }
                                              : slow_track::projection{};
    });
}

std::optional<double> slow_canceller::cancel_tone(decomposition& frame, double near)
{
    fill_phasors(d_rotation, near);
    frame.team.for_each(d_chunks.count(), [&](int chunk, int) {
        d_sums[chunk] = inner_product(
            frame.residual + d_chunks.start(chunk), d_rotation.data(), d_chunks.length(chunk));
    });
    fit_tone(frame, near, near);
    std::copy(d_tone.values.begin(), d_tone.values.end(), d_fine.values());
    const double frequency =
        near + d_fine.refined(d_fine.highest_bin()).frequency / d_tone.knot_len();
    const double energy = fit_tone(frame, frequency, near);

    const gr_complexd steady =
        std::accumulate(d_tone.values.begin(), d_tone.values.end(), gr_complexd()) /
        double(d_tone.knots());
    const double left = frame.residual_power() / frame.reference.kept_share();
    std::for_each(
        d_tone.values.begin(), d_tone.values.end(), [=](gr_complexd& each) { each -= steady; });
    d_tone.keep_significant(std::max(left - power(steady), 0.0) / energy);
    std::for_each(
        d_tone.values.begin(), d_tone.values.end(), [=](gr_complexd& each) { each += steady; });
    if (mean_power_of(d_tone) * frame.reference.layout().width <=
        square(thresholds::chance_sigmas) * left) {
        return {};
    }
    fill_phasors(d_rotation, frequency);
    d_tone.read_edges(d_edges);
    subtract_weighted(frame, [&](int chunk, gr_complex* signal) {
        const auto turn = gr_complex(phasor(frequency * d_chunks.start(chunk)));
        std::copy_n(d_rotation.begin(), d_chunks.length(chunk), signal);
        weight_by_ramp(
            signal, turn * d_edges[chunk], turn * d_edges[chunk + 1], d_chunks.length(chunk));
    });
    return frequency;
}

double slow_canceller::fit_image(const decomposition& frame)
{
    const double energy = d_image.fit([&](int chunk) {
        return slow_track::projection{ frame.sums[chunk].image, frame.sums[chunk].replica };
    });
    if (energy <= 0 ||
        frame.reference.sent.is_real()) { // a real frame's image is the replica itself
        return 0;
    }
    d_image.keep_significant(frame.residual_power() * frame.reference.delay().area() / energy);
    return mean_power_of(d_image) * frame.total.replica / frame.total.residual;
}

void slow_canceller::cancel_image(decomposition& frame)
{
    d_image.read_edges(d_edges);
    subtract_weighted(frame, [&](int chunk, gr_complex* signal) {
        frame.write_replica(signal, d_chunks.start(chunk), d_chunks.length(chunk));
        std::transform(signal, signal + d_chunks.length(chunk), signal, [](gr_complex each) {
            return std::conj(each);
        });
        weight_by_ramp(signal,
                       frame.scale * d_edges[chunk],
                       frame.scale * d_edges[chunk + 1],
                       d_chunks.length(chunk));
    });
}

void slow_canceller::subtract_weighted(decomposition& frame,
                                       callback<int, gr_complex*> write_signal)
{
    frame.team.for_each(d_chunks.count(), [&](int chunk, int) {
        alignas(64) std::array<float, 2 * chunks::longest> room; // as floats, which are not cleared
        auto* signal = reinterpret_cast<gr_complex*>(room.data());
        write_signal(chunk, signal);
        frame.remove(d_chunks.start(chunk), signal, d_chunks.length(chunk));
        frame.measure(chunk);
    });
    frame.add_up();
}

} // namespace gr::afdm_isac::kernel
