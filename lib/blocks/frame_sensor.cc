// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/frame_sensor.h"

namespace gr::afdm_isac {

frame_sensor::frame_sensor(const waveform& wf,
                           const sensing_options& options,
                           std::function<void()> on_done)
    : estimator(wf, options), d_on_done(std::move(on_done))
{
    d_samples.reserve(size_t(1 + estimator.asked().channels) *
                      wf.frame_len()); // mapped when reached
}

frame_sensor::~frame_sensor()
{
    if (d_thread.joinable()) {
        {
            const std::scoped_lock lock(d_mutex);
            d_must_end = true;
        }
        d_changed.notify_all();
        d_thread.join();
    }
}

gr_complex* frame_sensor::own_samples()
{
    d_samples.resize(d_samples.capacity());
    return d_samples.data();
}

void frame_sensor::start(const frame& next)
{
    d_frame = next;
    if (!d_on_done) {
        sense();
        return;
    }
    if (!d_thread.joinable()) {
        d_thread = std::thread([this] { serve(); });
    }
    {
        const std::scoped_lock lock(d_mutex);
        d_is_busy = true;
    }
    d_changed.notify_all();
}

void frame_sensor::sense()
{
    const size_t length = estimator.asked().layout.frame_len;
    const int channels = estimator.asked().channels;
    d_fault = nullptr;
    try {
        estimator.set_carrier_freq(d_frame.context.carrier_freq);
        d_targets = &estimator.find(
            { d_frame.tx, length },
            channel_view<const gr_complex>({ d_frame.rx, length * channels }, channels));
    } catch (...) {
        d_fault = std::current_exception();
    }
}

void frame_sensor::serve()
{
    std::unique_lock lock(d_mutex);
    while (true) {
        d_changed.wait(lock, [&] { return d_is_busy || d_must_end; });
        if (d_must_end) {
            return;
        }
        lock.unlock();
        sense();
        lock.lock();
        d_is_busy = false;
        d_on_done(); // under the lock, so that whoever has waited knows that this call is over
        d_changed.notify_all();
    }
}

bool frame_sensor::is_done() const
{
    const std::scoped_lock lock(d_mutex);
    return !d_is_busy;
}

const std::vector<target>& frame_sensor::targets() const
{
    std::unique_lock lock(d_mutex);
    d_changed.wait(lock, [&] { return !d_is_busy; });
    if (d_fault) {
        std::rethrow_exception(d_fault);
    }
    return *d_targets;
}

} // namespace gr::afdm_isac
