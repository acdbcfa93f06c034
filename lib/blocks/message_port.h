// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/block_registry.h>
#include <boost/thread/thread_only.hpp>
#include <algorithm>
#include <thread>

namespace gr::afdm_isac {

/*!
 * An output port that keeps its readers' queues short. GNU Radio's own grow without limit.
 *
 * Publishing waits for a reader that is behind, as a stream does. So a file loses nothing, and a
 * radio skips whole frames and counts them.
 */
class message_port
{
public:
    enum class when_full { wait, drop, post };

    //! Registers the port with `owner`, which must outlive it.
    message_port(gr::block& owner, const std::string& name, when_full policy = when_full::wait)
        : d_owner(owner), d_name(pmt::intern(name)), d_policy(policy), d_logger(owner.name())
    {
        owner.message_port_register_out(d_name);
    }

    void set_policy(when_full policy) { d_policy = policy; }

    bool is_connected() const { return !pmt::is_null(d_owner.message_subscribers(d_name)); }

    void publish(const pmt::pmt_t& message)
    {
        const size_t limit = queue_limit(message);
        for (auto rest = d_owner.message_subscribers(d_name); pmt::is_pair(rest);
             rest = pmt::cdr(rest)) {
            const auto reader =
                cast_to_block_sptr(global_block_registry.block_lookup(pmt::caar(rest)));
            if (await_room(*reader, pmt::cdar(rest), limit)) {
                reader->post(pmt::cdar(rest), message);
            } else if (d_dropped++; (d_dropped & (d_dropped - 1)) == 0) {
                d_logger.warn("{:s} does not take its messages: {:d} from \"{:s}\" dropped so far",
                              reader->alias(),
                              d_dropped,
                              pmt::symbol_to_string(d_name));
            }
        }
    }

private:
    //! A second of the shortest usual frames, or fewer where that would be over 32 MB of images.
    static size_t queue_limit(const pmt::pmt_t& message)
    {
        size_t bytes = 0;
        if (pmt::is_pair(message) && pmt::is_uniform_vector(pmt::cdr(message))) {
            pmt::uniform_vector_elements(pmt::cdr(message), bytes);
        }
        return std::clamp<size_t>((size_t(32) << 20) / (bytes + 1), 4, 256);
    }

    bool await_room(gr::block& reader, const pmt::pmt_t& port, size_t limit) const
    {
        // The scheduler itself prunes a queue that has no handler.
        while (!reader.empty_handled_p(port) && reader.nmsgs(port) >= limit) {
            if (d_policy == when_full::post || boost::this_thread::interruption_requested()) {
                return true; // the flowgraph is stopping, so no more will follow
            }
            const bool has_ended = !reader.detail() || reader.detail()->done() || reader.finished();
            if (has_ended || d_policy == when_full::drop) {
                return false;
            }
            std::this_thread::sleep_for(std::chrono::milliseconds(2));
        }
        return true;
    }

    gr::block& d_owner;
    const pmt::pmt_t d_name;
    when_full d_policy;
    gr::logger d_logger;
    uint64_t d_dropped = 0;
};

} // namespace gr::afdm_isac
