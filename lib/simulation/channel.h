// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simulation/delay_line.h"
#include "simulation/levels.h"
#include "simulation/sample_clock.h"
#include "simulation/site.h"
#include <memory>

namespace gr::afdm_isac::kernel {

namespace simulation {
class scene_model;
}

/*!
 * The simulated air: the transmitter's faults, filter, echoes, interference, and the receiver's.
 *
 * Output sample k belongs to the time of input sample k, unless the scene has a remote transmitter
 * with its own start and clock. Fractional delays reach into the future, so the output trails the
 * input by up to `segment_len + lookahead` samples until drained. All work is done on fixed
 * segments of the stream, so no bit depends on how the stream is cut.
 */
class channel
{
public:
    static constexpr int segment_len = simulation::segment_len;
    static constexpr int lookahead = 2 * simulation::half_len;

    using setup = simulation::stream_setup;
    using prepared_scene = std::shared_ptr<simulation::scene_model>;

    struct progress {
        int consumed;
        int produced;
    };

    channel(const scene& air, const setup& stream);

    //! The arguments are the first fields of a `setup`.
    channel(
        const scene& air, double sample_rate, double carrier_freq, int64_t dwell, uint64_t take = 0)
        : channel(air, setup{ sample_rate, carrier_freq, dwell, take })
    {
    }

    int channels() const { return d_output.channels; }

    //! The power at the first channel when the scene starts, for a sent signal of unit power.
    double first_power() const;

    //! Checks another scene and makes it ready. Any thread may call this at any time.
    prepared_scene prepare(const scene& air) const;

    //! Changes to it at the next start of a frame whose samples are not yet computed.
    void change_to(prepared_scene next) { d_next = std::move(next); }

    //! Takes and gives as many samples as it can. `out` has one pointer for each channel, and a
    //! channel whose pointer is null is dropped. Whenever it stops for want of input, it takes a
    //! whole segment at the next call.
    progress process(gr_complex* const* out, int n_out, const gr_complex* in, int n_in);

    //! Ends the input with silence, and gives up to `n_out` of the samples still owed.
    int drain(gr_complex* const* out, int n_out);

    // The same for the first channel alone.
    progress process(gr_complex* out, int n_out, const gr_complex* in, int n_in)
    {
        return process(outputs{ out }.data(), n_out, in, n_in);
    }
    int drain(gr_complex* out, int n_out) { return drain(outputs{ out }.data(), n_out); }

    //! The samples that are received until `sent` samples have arrived by the direct path.
    int64_t received_during(int64_t sent) const { return d_clock.received_during(sent); }

    int64_t taken() const { return d_taken; }
    int64_t given() const { return d_given; }

    //! Samples that belong to what was taken, and are not yet given.
    int64_t owed() const { return received_during(d_taken) - d_given; }

    //! Samples that can be given with no more work.
    int ready() const { return segment_len - d_output_next; }

private:
    using outputs = std::array<gr_complex*, simulation::most_antennas>;

    int give(gr_complex* const* out, int from, int n_out);
    void run_segment();
    void change_scene(int from);

    const setup d_setup;
    prepared_scene d_scene;
    prepared_scene d_next;
    const bool d_is_bistatic;
    simulation::sample_clock d_clock;
    samples d_input; // lookahead samples of the segment before, then this one
    simulation::delay_line d_sent;
    simulation::segment d_output;
    int d_output_next = segment_len;
    int64_t d_segments = 0;
    int64_t d_taken = 0;
    int64_t d_given = 0;
};

} // namespace gr::afdm_isac::kernel
