// SPDX-License-Identifier: GPL-3.0-or-later
#include "streamers.h"
#include "arguments.h"
#include <uhd/exception.hpp>
#include <uhd/version.hpp>
#include <utility>

namespace gr::afdm_isac::virtual_usrp {

namespace {

constexpr float sc16_scale = 32767;

//! Whether the host's samples are sc16 rather than fc32.
bool is_sc16(const ::uhd::stream_args_t& args)
{
    if (args.cpu_format != "fc32" && args.cpu_format != "sc16") {
        throw ::uhd::value_error("afdm_virtual streams fc32 or sc16");
    }
    return args.cpu_format == "sc16";
}

//! What both directions share.
template <typename Interface>
class streamer : public Interface
{
public:
    streamer(std::shared_ptr<radio> hardware,
             const ::uhd::stream_args_t& args,
             std::vector<route> routes)
        : d_radio(std::move(hardware)),
          d_integers(is_sc16(args)),
          d_packet_len(d_radio->device().hardware.packet_len),
          d_channels(routes.size())
    {
        d_packet_len = int(number_in(args.args, "spp", d_packet_len, 1, 1e9));
        d_packet_len = std::min(d_packet_len, d_radio->device().hardware.packet_len);
        d_stream = d_radio->open(is_tx, std::move(routes));
    }
    ~streamer() override { d_radio->close(is_tx, d_stream); }

    size_t get_num_channels() const override { return d_channels; }
    size_t get_max_num_samps() const override { return d_packet_len; }

#if UHD_VERSION >= 4110000
    ::uhd::device_addr_t get_stream_info(const size_t /*channel*/) const override
    {
        return { "spp=" + std::to_string(d_packet_len) };
    }
#endif

protected:
    const std::shared_ptr<radio> d_radio;
    const bool d_integers;
    int d_packet_len;
    const size_t d_channels;

private:
    static constexpr bool is_tx = std::is_same_v<Interface, ::uhd::tx_streamer>;
    chains::stream d_stream;
};

class receiver : public streamer<::uhd::rx_streamer>
{
public:
    using streamer::streamer;
    ~receiver() override { d_radio->command(::uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS); }

    void issue_stream_cmd(const ::uhd::stream_cmd_t& command) override
    {
        if (d_channels > 1 && command.stream_now &&
            command.stream_mode != ::uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS) {
            throw ::uhd::runtime_error("afdm_virtual: several channels must start at a set time");
        }
        d_radio->command(command);
    }

    size_t recv(const buffs_type& buffers,
                const size_t wanted,
                ::uhd::rx_metadata_t& metadata,
                const double timeout,
                const bool one_packet) override
    {
        if (d_error) {
            metadata = *std::exchange(d_error, {});
            return 0;
        }
        size_t done = receive_packet(buffers, 0, wanted, metadata, timeout);
        while (!one_packet && done > 0 && done < wanted && !metadata.end_of_burst) {
            ::uhd::rx_metadata_t next;
            const size_t more = receive_packet(buffers, done, wanted, next, timeout);
            if (more == 0) {
                // As in UHD, an error behind good samples waits for the next call.
                if (next.error_code != ::uhd::rx_metadata_t::ERROR_CODE_TIMEOUT) {
                    d_error = next;
                }
                break;
            }
            done += more;
            metadata.end_of_burst = next.end_of_burst;
        }
        return done;
    }

#if UHD_VERSION >= 4080000
    void post_input_action(const std::shared_ptr<::uhd::rfnoc::action_info>&, const size_t) override
    {
        throw ::uhd::not_implemented_error("afdm_virtual has no RFNoC actions");
    }
#endif

private:
    size_t receive_packet(const buffs_type& buffers,
                          size_t done,
                          size_t wanted,
                          ::uhd::rx_metadata_t& metadata,
                          double timeout)
    {
        air::outputs to{};
        for (size_t channel = 0; channel < d_channels; channel++) {
            to[channel] = d_integers ? d_packet.data() + channel * d_packet_len
                                     : static_cast<gr_complex*>(buffers[channel]) + done;
        }
        const int count = d_radio->receive(
            to, int(std::min<size_t>(wanted - done, d_packet_len)), metadata, timeout);
        for (size_t channel = 0; d_integers && channel < d_channels; channel++) {
            for (int i = 0; i < 2 * count; i++) {
                static_cast<int16_t*>(buffers[channel])[2 * done + i] =
                    int16_t(std::lround(kernel::parts(to[channel])[i] * sc16_scale));
            }
        }
        return count;
    }

    kernel::samples d_packet = kernel::samples(d_channels * d_packet_len);
    std::optional<::uhd::rx_metadata_t> d_error;
};

class transmitter : public streamer<::uhd::tx_streamer>
{
public:
    using streamer::streamer;

    size_t send(const buffs_type& buffers,
                const size_t count,
                const ::uhd::tx_metadata_t& metadata,
                const double timeout) override
    {
        d_clipped.resize(count);
        auto* iq = kernel::parts(d_clipped.data());
        for (size_t i = 0; i < 2 * count; i++) {
            const float part = d_integers
                                   ? float(static_cast<const int16_t*>(buffers[0])[i]) / sc16_scale
                                   : static_cast<const float*>(buffers[0])[i];
            iq[i] = std::max(-1.0F, std::min(1.0F, part));
        }
        const bool keeps_flags = d_radio->device().hardware.is_rfnoc();
        return d_radio->send(d_clipped.data(),
                             int(count),
                             keeps_flags ? with_kept_flags(metadata, count) : metadata,
                             timeout);
    }

    bool recv_async_msg(::uhd::async_metadata_t& event, double timeout) override
    {
        return d_radio->next_event(event, timeout);
    }

#if UHD_VERSION >= 4080000
    void post_output_action(const std::shared_ptr<::uhd::rfnoc::action_info>&,
                            const size_t) override
    {
        throw ::uhd::not_implemented_error("afdm_virtual has no RFNoC actions");
    }
#endif

private:
    // As UHD's tx_streamer_impl.hpp does for RFNoC radios: an empty start of burst is kept, and
    // its flags replace those of the next send, even that one's end of burst.
    ::uhd::tx_metadata_t with_kept_flags(::uhd::tx_metadata_t metadata, size_t count)
    {
        if (count == 0 && metadata.start_of_burst) {
            d_kept = metadata;
            metadata.has_time_spec = metadata.end_of_burst = false;
        } else if (const auto kept = std::exchange(d_kept, {})) {
            if (!metadata.has_time_spec) {
                metadata.has_time_spec = kept->has_time_spec;
                metadata.time_spec = kept->time_spec;
            }
            metadata.start_of_burst = kept->start_of_burst;
            metadata.end_of_burst = kept->end_of_burst;
        }
        return metadata;
    }

    kernel::samples d_clipped;
    std::optional<::uhd::tx_metadata_t> d_kept;
};

} // namespace

::uhd::rx_streamer::sptr make_rx_streamer(const std::shared_ptr<radio>& hardware,
                                          const ::uhd::stream_args_t& args,
                                          std::vector<route> routes)
{
    return std::make_shared<receiver>(hardware, args, std::move(routes));
}

::uhd::tx_streamer::sptr make_tx_streamer(const std::shared_ptr<radio>& hardware,
                                          const ::uhd::stream_args_t& args,
                                          std::vector<route> routes)
{
    return std::make_shared<transmitter>(hardware, args, std::move(routes));
}

} // namespace gr::afdm_isac::virtual_usrp
