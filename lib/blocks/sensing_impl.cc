// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/message_port.h"
#include "blocks/quality_message.h"
#include "blocks/sensing_commands.h"
#include "blocks/sensing_messages.h"
#include "radio/alignment_watch.h"
#include "sensing/estimator.h"
#include <gnuradio/afdm_isac/sensing.h>
#include <gnuradio/io_signature.h>
#include <atomic>
#include <mutex>

namespace gr::afdm_isac {

namespace {

//! All that is built from the settings. A change builds a new one, so that a bad one harms nothing.
struct sensing_engine {
    sensing_engine(const waveform& wf, const sensing_settings& settings)
        : image_every(settings.image_every),
          estimator(wf, settings.options),
          watch(wf, settings.options)
    {
        kernel::require(image_every >= 0, "image_every must be 0 (no images) or more");
    }

    const int image_every;
    kernel::staged_estimator estimator;
    kernel::alignment_watch watch;
};

int channels_of(const sensing_options& options)
{
    return std::max(1, int(options.antennas.size()));
}

class sensing_impl : public sensing
{
public:
    sensing_impl(const waveform& wf, const sensing_options& options, int image_every)
        : gr::sync_block("afdm_sensing",
                         io_signature::make(1 + channels_of(options),
                                            1 + channels_of(options),
                                            sizeof(gr_complex)),
                         io_signature::make(0, 0, 0)),
          d_wf(wf),
          d_channels(channels_of(options)),
          d_settings{ options, image_every },
          d_engine(std::make_unique<sensing_engine>(wf, d_settings)),
          d_carrier(wf.carrier_freq),
          d_tx(wf.frame_len()),
          d_rx(size_t(d_channels) * wf.frame_len())
    {
        message_port_register_in(pmt::intern("command"));
        set_msg_handler(pmt::intern("command"), [this](const pmt::pmt_t& command) {
            try {
                change([&](sensing_settings& s) { s.obey(command, d_carrier); });
            } catch (const std::exception& fault) {
                d_logger->error("command refused: {:s}", fault.what());
            }
        });
    }

    void set_max_doppler(double hertz) override { set(&sensing_options::max_doppler, hertz); }
    void set_max_delay(double seconds) override { set(&sensing_options::max_delay, seconds); }
    void set_pfa(double pfa) override { set(&sensing_options::pfa, pfa); }
    void set_clutter(const std::string& name) override { set(&sensing_options::clutter, name); }
    void set_cfar(const std::string& name) override { set(&sensing_options::cfar, name); }
    void set_threads(int threads) override { set(&sensing_options::threads, threads); }

    void set_max_velocity(double metres_per_second) override
    {
        change([&](sensing_settings& s) { s.set_max_velocity(metres_per_second, d_carrier); });
    }

    void set_max_range(double metres) override
    {
        change([&](sensing_settings& s) { s.set_max_range(metres); });
    }

    void set_antennas(const std::vector<double>& positions) override
    {
        set(&sensing_options::antennas, positions);
    }

    void set_channel_gains(const std::vector<gr_complexd>& gains) override
    {
        set(&sensing_options::channel_gains, gains);
    }

    void set_time_budget(std::optional<double> seconds) override
    {
        set(&sensing_options::time_budget, seconds);
    }

    void set_image_every(int frames) override
    {
        change([&](sensing_settings& s) { s.image_every = frames; });
    }

    sensing_options options() const override
    {
        const std::scoped_lock lock(d_changing);
        return d_settings.options;
    }

    uint64_t frames_processed() const override { return d_processed; }
    uint64_t frames_skipped() const override { return d_skipped; }

    // A restart empties GNU Radio's buffers, so a begun frame cannot be finished. Numbers go on.
    bool start() override
    {
        d_fill = 0;
        return true;
    }

    // Frames gather in the block's own buffers, so that their length never meets the scheduler.
    int work(int noutput_items,
             gr_vector_const_void_star& input_items,
             gr_vector_void_star& /*output_items*/) override
    {
        get_tags_in_window(d_tags, 1, 0, noutput_items, frame_tag_key());
        int count = std::min(noutput_items, d_wf.frame_len() - d_fill);
        pmt::pmt_t stamp;
        for (const tag_t& tag : d_tags) {
            const auto at = int(tag.offset - nitems_read(1));
            if (at > 0) {
                count = std::min(count, at);
            } else if (pmt::is_dict(tag.value)) {
                stamp = tag.value;
            }
        }
        if (stamp && d_fill > 0) {
            skip("partial_frame", "the next frame began before this one ended");
        }
        if (d_fill == 0) {
            d_stamp =
                stamp ? stamp : frame_stamp(d_frames, double(d_frames) * d_wf.frame_duration());
            d_frames++;
        }
        const gr_complex* tx = gathered(d_tx, &input_items[0], 1, count);
        const gr_complex* rx = gathered(d_rx, &input_items[1], d_channels, count);
        d_fill += count;
        if (d_fill == d_wf.frame_len()) {
            try {
                process_frame(tx, rx);
            } catch (const std::invalid_argument& fault) {
                skip("invalid_samples", fault.what());
            }
        }
        return count;
    }

private:
    //! Where these channels' frame is. One channel that has come whole is sensed where it lies.
    const gr_complex*
    gathered(kernel::samples& own, const void* const* inputs, int channels, int count) const
    {
        const auto input = [&](ptrdiff_t k) { return static_cast<const gr_complex*>(inputs[k]); };
        if (channels == 1 && count == d_wf.frame_len()) {
            return input(0);
        }
        for (ptrdiff_t k = 0; k < channels; k++) {
            std::copy_n(input(k), count, own.data() + k * d_wf.frame_len() + d_fill);
        }
        return own.data();
    }

    template <typename Value>
    void set(Value sensing_options::*option, const Value& value)
    {
        change([&](sensing_settings& s) { s.options.*option = value; });
    }

    void change(kernel::callback<sensing_settings&> edit)
    {
        const std::scoped_lock lock(d_changing);
        sensing_settings changed = d_settings;
        edit(changed);
        kernel::require(channels_of(changed.options) == d_channels,
                        "antennas must keep their number, ",
                        d_channels,
                        ", since each has a port");
        auto engine = std::make_unique<sensing_engine>(d_wf, changed);
        d_settings = changed;
        const std::scoped_lock handing_over(d_handover);
        std::swap(d_next, engine);
    }

    void take_changes()
    {
        const std::scoped_lock lock(d_handover);
        if (d_next) {
            d_next->estimator.continue_from(d_engine->estimator);
            d_engine = std::move(d_next);
        }
    }

    double stamped(const char* key, double otherwise) const
    {
        const pmt::pmt_t value = pmt::dict_ref(d_stamp, pmt::intern(key), pmt::PMT_NIL);
        return pmt::is_real(value) && pmt::to_double(value) > 0 ? pmt::to_double(value) : otherwise;
    }

    void process_frame(const gr_complex* tx, const gr_complex* rx)
    {
        take_changes();
        estimator& sensor = d_engine->estimator;
        // A radio may give another rate than was asked for, and may be retuned.
        const frame_context frame{ d_stamp,
                                   stamped("sample_rate", d_wf.sample_rate()) / d_wf.sample_rate(),
                                   d_carrier = stamped("carrier_freq", d_wf.carrier_freq),
                                   d_channels };
        sensor.set_carrier_freq(frame.carrier_freq);

        const image_axes axes = sensor.axes_of_detect();
        const bool is_drawn = d_engine->image_every > 0 && d_processed % d_engine->image_every == 0;
        const size_t cells = is_drawn ? size_t(axes.rows) * axes.columns : 0;
        size_t powers = d_image_port.is_connected() ? cells : 0;
        size_t values = d_map_port.is_connected() ? cells * d_channels : 0;
        const pmt::pmt_t image = pmt::make_f32vector(powers, 0),
                         map = pmt::make_c32vector(values, 0);
        const image_buffers clean{ { pmt::f32vector_writable_elements(image, powers), powers },
                                   { pmt::c32vector_writable_elements(map, values), values } };

        const auto& targets = sensor.detect(
            { tx, d_tx.size() }, estimator::rx_frames({ rx, d_rx.size() }, d_channels), clean);
        watch_alignment(tx, rx, !targets.empty());
        d_detections_port.publish(detections_pdu(targets, sensor.quality(), frame));
        if (powers > 0) {
            d_image_port.publish(pmt::cons(image_metadata(axes, false, frame), image));
        }
        if (values > 0) {
            d_map_port.publish(pmt::cons(image_metadata(axes, true, frame), map));
        }
        if (d_responses_port.is_connected()) {
            publish_responses(axes.rows, frame);
        }
        advise();
        d_processed++;
        d_fill = 0;
    }

    void publish_responses(int delays, const frame_context& frame)
    {
        size_t size = size_t(d_channels) * d_wf.n_sym * delays;
        const pmt::pmt_t responses = pmt::make_c32vector(size, 0);
        d_engine->estimator.impulse_responses(
            { pmt::c32vector_writable_elements(responses, size), size });
        d_responses_port.publish(pmt::cons(responses_metadata(d_wf, delays, frame), responses));
    }

    void advise()
    {
        if (const std::optional<status> news = d_adviser(d_engine->estimator.quality())) {
            if (!d_status_port.is_connected()) {
                d_logger->warn("{:s}", news->reason);
            }
            d_status_port.publish(status_pdu(*news, d_stamp));
        }
    }

    void watch_alignment(const gr_complex* tx, const gr_complex* rx, bool has_targets)
    {
        if (pmt::dict_has_key(d_stamp, pmt::intern("loopback_delay"))) {
            return; // an aligner has checked this frame
        }
        if (const auto found = d_engine->watch.check(tx, rx, has_targets)) {
            if (found->is_likely) {
                d_logger->warn("{:s}", found->reason);
            }
            d_status_port.publish(
                status_pdu({ "misaligned", found->cause, found->reason }, d_stamp));
        }
    }

    void skip(const char* cause, const std::string& reason)
    {
        d_fill = 0;
        // A stream of bad frames must not flood the log.
        if (const uint64_t count = ++d_skipped; count <= 5 || (count & (count - 1)) == 0) {
            d_logger->warn("frame skipped ({:d} so far): {:s}", count, reason);
        }
        d_status_port.publish(status_pdu({ "bad_frame", cause, reason }, d_stamp));
    }

    message_port d_detections_port{ *this, "detections" };
    message_port d_image_port{ *this, "image" };
    message_port d_map_port{ *this, "map" };
    message_port d_responses_port{ *this, "impulse_responses" };
    message_port d_status_port{ *this, "status" };
    const waveform d_wf;
    const int d_channels;
    mutable std::mutex d_changing; // guards d_settings, and is held while an engine is built
    sensing_settings d_settings;
    std::mutex d_handover; // guards d_next
    std::unique_ptr<sensing_engine> d_next;
    std::unique_ptr<sensing_engine> d_engine;
    std::atomic<double> d_carrier; // Hz, of the latest frame
    floor_adviser d_adviser;
    kernel::samples d_tx;
    kernel::samples d_rx;
    int d_fill = 0;
    uint64_t d_frames = 0;
    pmt::pmt_t d_stamp;
    std::vector<tag_t> d_tags;
    std::atomic<uint64_t> d_processed{ 0 };
    std::atomic<uint64_t> d_skipped{ 0 };
};

} // namespace

sensing::sptr sensing::make(const waveform& wf, const sensing_options& options, int image_every)
{
    return gnuradio::make_block_sptr<sensing_impl>(wf, options, image_every);
}

} // namespace gr::afdm_isac
