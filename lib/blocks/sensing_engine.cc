// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/sensing_engine.h"

namespace gr::afdm_isac {

namespace {

// More frames at once would start from too old a history, and further threads share theirs.
constexpr int most_sensors = 8;
// Of the machine's, for the least that the sensors need. A real front end takes three times that.
constexpr double memory_share = 0.125;

int threads_for_a_frame(const waveform& wf, const sensing_options& options)
{
    const kernel::search asked(wf, options);
    const double fitting = memory_share * kernel::installed_memory() / asked.memory();
    const auto most = int(std::clamp<double>(fitting, 1, most_sensors));
    return (asked.threads + most - 1) / most;
}

const waveform& checked(const waveform& wf, const sensing_settings& settings)
{
    const kernel::search refuses_bad_options(wf, settings.options);
    kernel::require(settings.image_every >= 0, "image_every must be 0 (no images) or more");
    return wf;
}

} // namespace

sensing_engine::sensing_engine(const waveform& wf,
                               const sensing_settings& settings,
                               const std::function<void()>& on_done)
    : image_every(settings.image_every), watch(checked(wf, settings), settings.options)
{
    sensing_options own = settings.options;
    own.threads = threads_for_a_frame(wf, own);
    const int count = settings.options.threads / own.threads;
    if (own.time_budget) {
        *own.time_budget *= count;
    }
    for (int index = 0; index < count; index++) {
        d_sensors.emplace_back(wf, own, count > 1 ? on_done : nullptr);
    }
}

void sensing_engine::start(const frame_sensor::frame& frame)
{
    next().start(frame);
    d_started++;
}

bool sensing_engine::has_result() const
{
    return pending() > 0 && d_sensors[d_taken % d_sensors.size()].is_done();
}

frame_sensor& sensing_engine::take()
{
    const size_t oldest = d_taken++ % d_sensors.size();
    if (oldest != d_latest) {
        d_sensors[oldest].estimator.continue_from(latest());
    }
    d_latest = oldest;
    return d_sensors[oldest];
}

void sensing_engine::continue_from(sensing_engine& other)
{
    d_sensors[d_latest].estimator.continue_from(other.latest());
    next().take_samples_of(other.next());
}

} // namespace gr::afdm_isac
