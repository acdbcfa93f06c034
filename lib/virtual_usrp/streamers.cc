// SPDX-License-Identifier: GPL-3.0-or-later
#include "streamers.h"
#include <uhd/exception.hpp>
#include <uhd/version.hpp>

namespace gr::afdm_isac::virtual_usrp {

namespace {

constexpr int packet_len = 4096;
constexpr float sc16_scale = 32767;

//! Whether the host's samples are sc16 rather than fc32.
bool is_sc16(const ::uhd::stream_args_t& args)
{
    if (args.channels.size() > 1 || (args.cpu_format != "fc32" && args.cpu_format != "sc16")) {
        throw ::uhd::value_error("afdm_virtual streams one channel of fc32 or sc16");
    }
    return args.cpu_format == "sc16";
}

class receiver : public ::uhd::rx_streamer
{
public:
    receiver(std::shared_ptr<radio> hardware, bool integers)
        : d_radio(std::move(hardware)), d_integers(integers), d_packet(packet_len)
    {
    }

    ~receiver() override { d_radio->command(::uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS); }

    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return packet_len; }
    void issue_stream_cmd(const ::uhd::stream_cmd_t& command) override
    {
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
        size_t done = receive_packet(buffers[0], 0, wanted, metadata, timeout);
        while (!one_packet && done > 0 && done < wanted && !metadata.end_of_burst) {
            ::uhd::rx_metadata_t next;
            const size_t more = receive_packet(buffers[0], done, wanted, next, timeout);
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
    size_t receive_packet(
        void* buffer, size_t done, size_t wanted, ::uhd::rx_metadata_t& metadata, double timeout)
    {
        gr_complex* to = d_integers ? d_packet.data() : static_cast<gr_complex*>(buffer) + done;
        const int count = d_radio->receive(
            to, int(std::min<size_t>(wanted - done, packet_len)), metadata, timeout);
        for (int i = 0; d_integers && i < 2 * count; i++) {
            static_cast<int16_t*>(buffer)[2 * done + i] =
                int16_t(std::lround(kernel::parts(to)[i] * sc16_scale));
        }
        return count;
    }

    const std::shared_ptr<radio> d_radio;
    const bool d_integers;
    kernel::samples d_packet;
    std::optional<::uhd::rx_metadata_t> d_error;
};

class transmitter : public ::uhd::tx_streamer
{
public:
    transmitter(std::shared_ptr<radio> hardware, bool integers)
        : d_radio(std::move(hardware)), d_integers(integers)
    {
    }

    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return packet_len; }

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
        return d_radio->send(d_clipped.data(), int(count), metadata, timeout);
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
    const std::shared_ptr<radio> d_radio;
    const bool d_integers;
    kernel::samples d_clipped;
};

} // namespace

::uhd::rx_streamer::sptr make_rx_streamer(const std::shared_ptr<radio>& hardware,
                                          const ::uhd::stream_args_t& args)
{
    return std::make_shared<receiver>(hardware, is_sc16(args));
}

::uhd::tx_streamer::sptr make_tx_streamer(const std::shared_ptr<radio>& hardware,
                                          const ::uhd::stream_args_t& args)
{
    return std::make_shared<transmitter>(hardware, is_sc16(args));
}

} // namespace gr::afdm_isac::virtual_usrp
