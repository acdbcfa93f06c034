// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/sensing_engine.h"

namespace gr::afdm_isac {

namespace {

// More frames at once would start from too old a history, and further threads share theirs.
constexpr int most_workers = 8;
// Of the machine's, for the least that the sensors need. A real front end takes three times that.
constexpr double memory_share = 0.125;

int threads_for_a_frame(const kernel::search& asked)
{
    const double fitting = memory_share * kernel::installed_memory() / asked.memory();
    const auto most = int(std::clamp<double>(fitting - 1, 1, most_workers));
    return (asked.threads + most - 1) / most;
}

} // namespace

sensing_engine::sensing_engine(const waveform& wf,
                               const sensing_settings& settings,
                               std::function<void()> on_done)
    : sensing_engine(kernel::search(wf, settings.options), settings, std::move(on_done))
{
}

sensing_engine::sensing_engine(const kernel::search& asked,
                               const sensing_settings& settings,
                               std::function<void()> on_done)
    : image_every(settings.image_every),
      watch(asked.wf, settings.options),
      d_on_done(std::move(on_done))
{
    kernel::require(image_every >= 0, "image_every must be 0 (no images) or more");
    sensing_options own = settings.options;
    own.threads = threads_for_a_frame(asked);
    const int at_once = settings.options.threads / own.threads;
    if (own.time_budget) {
        *own.time_budget *= at_once;
    }
    d_is_done.resize(at_once > 1 ? at_once + 1 : 1);
    while (d_sensors.size() < d_is_done.size()) {
        d_sensors.emplace_back(asked.wf, own);
    }
}

sensing_engine::~sensing_engine()
{
    {
        const std::scoped_lock lock(d_mutex);
        d_must_end = true;
    }
    d_has_frame.notify_all();
    for (std::thread& worker : d_workers) {
        worker.join();
    }
}

void sensing_engine::start(const frame_sensor::frame& frame)
{
    next().latest = frame;
    if (sensors() == 1) {
        next().sense();
    }
    // Begun here, the workers have the name, the priority and the cores of the block's thread.
    while (int(d_workers.size()) < sensors() - 1) {
        d_workers.emplace_back([this] { work(); });
    }
    {
        const std::scoped_lock lock(d_mutex);
        d_is_done[place_of(d_started++)] = sensors() == 1;
    }
    d_has_frame.notify_one();
}

void sensing_engine::work()
{
    std::unique_lock lock(d_mutex);
    while (true) {
        d_has_frame.wait(lock, [&] { return d_begun < d_started || d_must_end; });
        if (d_must_end) {
            return;
        }
        const size_t place = place_of(d_begun++);
        lock.unlock();
        d_sensors[place].sense();
        lock.lock();
        d_is_done[place] = true;
        d_on_done(); // under the lock, so that whoever has taken the frame knows that this is over
        d_has_result.notify_one();
    }
}

bool sensing_engine::has_result() const
{
    const std::scoped_lock lock(d_mutex);
    return pending() > 0 && d_is_done[place_of(d_taken)];
}

frame_sensor& sensing_engine::take()
{
    const size_t oldest = place_of(d_taken++);
    {
        std::unique_lock lock(d_mutex);
        d_has_result.wait(lock, [&]() -> bool { return d_is_done[oldest]; });
    }
    d_sensors[oldest].estimator.carried.phase = latest().carried.phase;
    d_latest = oldest;
    return d_sensors[oldest];
}

void sensing_engine::continue_from(sensing_engine& other)
{
    for (size_t place = 0; place < d_sensors.size(); place++) { // which keep their turns
        kernel::history& carried = d_sensors[place].estimator.carried;
        carried = other.d_sensors[other.place_of(other.d_started + place)].estimator.carried;
        carried.phase = other.latest().carried.phase;
    }
    next().take_samples_of(other.next());
}

} // namespace gr::afdm_isac
