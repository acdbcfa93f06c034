// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/channel.h"
#include "simulation/scene_model.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

channel::channel(const scene& air, const setup& stream)
    : d_setup(stream),
      d_scene(std::make_shared<simulation::scene_model>(air, stream)),
      d_is_bistatic(air.transmitter.has_value()),
      d_clock(d_scene->remote_clock()),
      d_input(lookahead + segment_len),
      d_output(d_scene->channels())
{
    d_sent.reserve(d_scene->longest_delay());
}

double channel::first_power() const { return d_scene->first_power(); }

channel::prepared_scene channel::prepare(const scene& air) const
{
    auto next = std::make_shared<simulation::scene_model>(air, d_setup);
    require(next->channels() == channels(),
            "the new scene has ",
            next->channels(),
            " RX channels and the running one has ",
            channels(),
            ": make a new simulator to change their number");
    require(air.transmitter.has_value() == d_is_bistatic,
            "a running scene cannot gain or lose its remote transmitter: make a new simulator");
    return next;
}

channel::progress
channel::process(gr_complex* const* out, int n_out, const gr_complex* in, int n_in)
{
    progress done{};
    while (true) {
        done.produced += give(out, done.produced, n_out);
        if (ready() > 0) {
            break;
        }
        if (d_clock.has_segment()) {
            run_segment();
        } else if (done.consumed < n_in) {
            done.consumed += d_clock.take(in + done.consumed, n_in - done.consumed);
        } else {
            break;
        }
    }
    d_taken += done.consumed;
    return done;
}

int channel::drain(gr_complex* const* out, int n_out)
{
    const simulation::segment_values silence{};
    const auto wanted = int(std::clamp<int64_t>(owed(), 0, n_out));
    for (int given = 0; (given += give(out, given, wanted)) < wanted; run_segment()) {
        while (!d_clock.has_segment()) {
            d_clock.take(silence.data(), segment_len);
        }
    }
    return wanted;
}

int channel::give(gr_complex* const* out, int from, int n_out)
{
    const int count = std::min(ready(), n_out - from);
    for (int k = 0; k < channels(); k++) {
        if (out[k] != nullptr) {
            std::copy_n(d_output.channel(k) + d_output_next, count, out[k] + from);
        }
    }
    d_output_next += count;
    d_given += count;
    return count;
}

void channel::run_segment()
{
    const int64_t sent_time = d_segments++ * segment_len;
    d_output.time = sent_time - lookahead;
    d_output_next = d_output.early();
    const int64_t to_frame =
        (d_setup.dwell - (d_output.time + d_output_next) % d_setup.dwell) % d_setup.dwell;

    d_clock.give(d_input.data() + lookahead);
    d_scene->transmit(d_sent.next(), d_input.data() + lookahead, sent_time);
    d_sent.advance();
    std::copy_n(d_input.data() + segment_len, lookahead, d_input.data());
    if (d_next && to_frame < ready()) {
        change_scene(d_output_next + int(to_frame));
    } else {
        d_scene->receive(d_output, d_sent);
    }
}

// Both scenes receive this segment, and the new one's samples count from `from` on.
void channel::change_scene(int from)
{
    simulation::segment before = d_output;
    d_next->continue_from(*d_scene, d_output.time + from);
    d_scene->receive(before, d_sent);
    d_scene = std::exchange(d_next, nullptr);
    d_sent.reserve(d_scene->longest_delay());
    if (const auto& clock = d_scene->remote_clock()) {
        d_clock.set_ratio(clock->ratio);
    }
    d_scene->receive(d_output, d_sent);
    for (int k = 0; k < channels(); k++) {
        std::copy_n(before.channel(k), from, d_output.channel(k));
    }
}

} // namespace gr::afdm_isac::kernel
