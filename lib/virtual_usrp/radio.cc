// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio.h"
#include <limits>
#include <thread>

namespace gr::afdm_isac::virtual_usrp {

using ::uhd::async_metadata_t;
using ::uhd::rx_metadata_t;
using ::uhd::stream_cmd_t;
using ::uhd::time_spec_t;

namespace {

constexpr int tx_buffer = 1 << 16; // samples that the host may run ahead
constexpr int kept = 2 * air::warm_up;
constexpr double abandoned_seconds = 5; // a burst that gets nothing for this long has underflowed
constexpr int64_t endless = std::numeric_limits<int64_t>::max();

std::chrono::duration<double> seconds(double count) { return std::chrono::duration<double>(count); }

} // namespace

radio::radio(settings device)
    : d_device(std::move(device)),
      d_random(d_device.seed),
      d_sent(tx_buffer + kept),
      d_late_starts(d_device.late_starts)
{
    d_delay = d_device.delay;
    const air refuses_an_impossible_scene(d_device, { d_tx, { 1e8 }, 0, d_delay, 0, 0 }, 0);
}

int64_t radio::index_of(const time_spec_t& time) const
{
    return (time - d_epoch).to_ticks(d_rx.rate);
}

int64_t radio::index_of(const fault& planned) const
{
    return d_scene_start + std::llround(planned.at * d_rx.rate);
}

time_spec_t radio::time_of(int64_t index, double fraction) const
{
    return d_epoch + time_spec_t::from_ticks(index, d_rx.rate) + fraction / d_rx.rate;
}

void radio::advance_to(int64_t index)
{
    if (index > d_now) {
        d_sent.erase(d_now - kept, int(std::min(index - d_now, d_sent.capacity())));
        d_now = index;
        d_looked = clock::now();
        d_changed.notify_all();
    }
}

void radio::follow_real_time(int64_t limit)
{
    const std::chrono::duration<double> passed = clock::now() - d_looked;
    if (d_burst == burst::none) {
        advance_to(std::min(limit, d_now + int64_t(passed.count() * d_rx.rate)));
    }
}

void radio::keep_pace(guard& lock)
{
    const auto due = d_pace_time + seconds(double(d_now - d_pace_index) / d_rx.rate);
    if (d_device.paced && due > clock::now() + std::chrono::milliseconds(2)) {
        lock.unlock();
        std::this_thread::sleep_until(due);
        lock.lock();
    } else if (due < clock::now() - std::chrono::milliseconds(50)) {
        d_pace_time = clock::now(); // lost time is not made up
        d_pace_index = d_now;
    }
}

time_spec_t radio::time()
{
    const guard lock(d_mutex);
    follow_real_time(d_receiving ? d_rx_next : endless);
    return time_of(d_now);
}

void radio::set_time(const time_spec_t& time)
{
    const guard lock(d_mutex);
    d_epoch = time - time_spec_t::from_ticks(d_now, d_rx.rate);
    d_looked = clock::now();
}

void radio::set(bool is_tx, double chain::*setting, double value)
{
    const guard lock(d_mutex);
    const time_spec_t now = time_of(d_now);
    chain& side = is_tx ? d_tx : d_rx;
    double& field = side.*setting;
    if (field != value) {
        field = value;
        d_epoch = now - time_spec_t::from_ticks(d_now, d_rx.rate);
        d_lo_turns = setting == &chain::lo_freq ? draw() : d_lo_turns;
        d_air.reset();
    }
}

void radio::command(const stream_cmd_t& command)
{
    const guard lock(d_mutex);
    d_receiving = d_late = false;
    if (command.stream_mode != stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS) {
        d_rx_next = command.stream_now ? d_now : index_of(command.time_spec);
        d_late = d_rx_next < d_now || d_late_starts-- > 0;
        d_receiving = !d_late;
        const bool is_endless = command.stream_mode == stream_cmd_t::STREAM_MODE_START_CONTINUOUS;
        d_rx_end = is_endless ? endless : d_rx_next + int64_t(command.num_samps);
        d_grid_offset = 0;
        d_air.reset();
        d_looked = clock::now();
    }
    d_changed.notify_all();
}

void radio::post(async_metadata_t::event_code_t code, int64_t index)
{
    async_metadata_t event{};
    event.has_time_spec = true;
    event.time_spec = time_of(index);
    event.event_code = code;
    if (d_events.size() == 1000) {
        d_events.pop_front();
    }
    d_events.push_back(event);
    d_changed.notify_all();
}

bool radio::next_event(async_metadata_t& event, double timeout)
{
    guard lock(d_mutex);
    if (!d_changed.wait_for(lock, seconds(timeout), [&] { return !d_events.empty(); })) {
        return false;
    }
    event = d_events.front();
    d_events.pop_front();
    return true;
}

// Each burst plays the scene and the faults from their start, with a new loopback delay.
void radio::begin_burst(const ::uhd::tx_metadata_t& metadata)
{
    d_burst = burst::running;
    d_tx_next = metadata.has_time_spec ? index_of(metadata.time_spec)
                                       : std::max(d_tx_next, d_now + air::lookahead);
    d_scene_start = d_tx_next;
    d_delay = d_device.delay + d_device.delay_spread * draw();
    d_lo_turns = draw();
    d_air.reset();
    d_late_until = 0;
    d_tx_faults.clear();
    d_rx_faults.clear();
    for (const fault& planned : d_device.faults) {
        (planned.what == fault::kind::underflow ? d_tx_faults : d_rx_faults).push_back(planned);
    }
    d_changed.notify_all();
}

// Puts samples on the air, as many as fit. An underflow costs a timed stream its late samples, and
// makes an untimed one slip for good.
int radio::store(const gr_complex* in, int count, bool is_timed)
{
    if (!d_tx_faults.empty() && index_of(d_tx_faults.front()) <= d_tx_next) {
        post(async_metadata_t::EVENT_CODE_UNDERFLOW, d_tx_next);
        (is_timed ? d_late_until : d_tx_next) =
            d_tx_next + std::llround(d_tx_faults.front().size * d_rx.rate);
        d_tx_faults.pop_front();
    }
    const int64_t late = std::max(d_late_until, d_now) - d_tx_next;
    const int64_t next_fault = d_tx_faults.empty() ? endless : index_of(d_tx_faults.front());
    const int64_t room = std::min(d_now + tx_buffer, next_fault) - d_tx_next;
    count = int(std::clamp<int64_t>(late > 0 ? std::min(late, room) : room, 0, count));
    if (late <= 0) {
        d_sent.write(d_tx_next, in, count);
    } else if (count > 0) {
        post(async_metadata_t::EVENT_CODE_TIME_ERROR, d_tx_next);
    }
    d_tx_next += count;
    d_starved = 0;
    d_changed.notify_all();
    return count;
}

int radio::send(const gr_complex* in,
                int count,
                const ::uhd::tx_metadata_t& metadata,
                double timeout)
{
    guard lock(d_mutex);
    if (d_burst != burst::running &&
        (count > 0 || (metadata.has_time_spec && metadata.start_of_burst))) {
        begin_burst(metadata);
    } else if (d_burst == burst::none && metadata.start_of_burst) {
        d_burst = burst::announced;
    } else if (metadata.has_time_spec && count > 0) {
        d_tx_next = index_of(metadata.time_spec);
    }
    const auto deadline = clock::now() + seconds(timeout);
    int done = 0;
    while (done < count) {
        // With nobody listening yet, time moves on to make room.
        advance_to(std::min(d_tx_next - tx_buffer / 2, d_receiving ? d_rx_next : endless));
        keep_pace(lock);
        const int stored = store(in + done, count - done, metadata.has_time_spec);
        done += stored;
        const bool is_held = d_receiving && d_rx_next <= d_now && d_tx_next >= d_now + tx_buffer;
        if (stored == 0 && is_held &&
            d_changed.wait_until(lock, deadline) == std::cv_status::timeout) {
            return done;
        }
    }
    if (metadata.end_of_burst && d_burst != burst::none) {
        d_burst = burst::none;
        post(async_metadata_t::EVENT_CODE_BURST_ACK, d_tx_next);
    }
    return done;
}

// Returns whether samples were lost.
bool radio::inject_rx_fault()
{
    while (!d_rx_faults.empty() && index_of(d_rx_faults.front()) <= d_rx_next) {
        const fault planned = d_rx_faults.front();
        d_rx_faults.pop_front();
        d_air.reset();
        if (planned.what == fault::kind::overflow) {
            d_rx_next += std::llround(planned.size * d_rx.rate);
            d_grid_offset = draw() - 0.5; // a B200 resumes untimed
            d_changed.notify_all();
            return true;
        }
        d_delay = std::max(0.0, d_delay + planned.size);
    }
    return false;
}

int radio::receivable(int count)
{
    if (d_burst == burst::announced) {
        return 0;
    }
    if (d_now < d_rx_next) {
        // Between bursts the start is awaited in real time, in which a burst may yet be sent.
        follow_real_time(d_rx_next);
        advance_to(d_burst == burst::running ? std::min(d_rx_next, d_tx_next) : 0);
        if (d_now < d_rx_next) {
            return 0;
        }
    }
    int64_t end =
        std::min(d_rx_end, d_burst == burst::running ? d_tx_next - air::lookahead : endless);
    end = std::min(end, d_rx_faults.empty() ? endless : index_of(d_rx_faults.front()));
    return int(std::clamp<int64_t>(end - d_rx_next, 0, count));
}

int radio::receive(gr_complex* out, int count, rx_metadata_t& metadata, double timeout)
{
    guard lock(d_mutex);
    metadata.reset();
    const auto deadline = clock::now() + seconds(timeout);
    int ready = 0;
    while (true) {
        if (std::exchange(d_late, false)) {
            metadata.error_code = rx_metadata_t::ERROR_CODE_LATE_COMMAND;
            return 0;
        }
        if (d_receiving && inject_rx_fault()) {
            metadata.error_code = rx_metadata_t::ERROR_CODE_OVERFLOW;
            return 0;
        }
        if (d_receiving && (ready = receivable(count)) > 0) {
            break;
        }
        if (clock::now() >= deadline) {
            if (d_receiving && d_burst != burst::none &&
                (d_starved += timeout) > abandoned_seconds) {
                post(async_metadata_t::EVENT_CODE_UNDERFLOW, d_tx_next);
                d_burst = burst::none;
            }
            metadata.error_code = rx_metadata_t::ERROR_CODE_TIMEOUT;
            return 0;
        }
        d_changed.wait_for(lock, std::chrono::milliseconds(2));
    }
    if (!d_air) {
        const double scene_time = double(d_rx_next - d_scene_start) / d_rx.rate;
        d_air.emplace(d_device,
                      air::conditions{ d_tx,
                                       d_rx,
                                       scene_time,
                                       std::max(0.0, d_delay - d_grid_offset),
                                       d_lo_turns,
                                       d_airs++ },
                      d_rx_next);
    }
    d_air->receive(out, ready, d_sent);
    metadata.has_time_spec = true;
    metadata.time_spec = time_of(d_rx_next, d_grid_offset);
    advance_to(d_rx_next += ready);
    metadata.end_of_burst = d_rx_next >= d_rx_end;
    d_receiving = !metadata.end_of_burst;
    keep_pace(lock);
    return ready;
}

} // namespace gr::afdm_isac::virtual_usrp
