// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/frame_sensor.h"

namespace gr::afdm_isac {

frame_sensor::frame_sensor(const waveform& wf, const sensing_options& options)
    : estimator(wf, options)
{
    // Pages that are never reached are never mapped.
    d_samples.reserve(size_t(1 + estimator.asked().channels) * wf.frame_len());
}

gr_complex* frame_sensor::own_samples()
{
    d_samples.resize(d_samples.capacity());
    return d_samples.data();
}

void frame_sensor::sense() noexcept
{
    const size_t length = estimator.asked().layout.frame_len;
    const int channels = estimator.asked().channels;
    d_fault = nullptr;
    try {
        estimator.set_carrier_freq(latest.context.carrier_freq);
        const channel_view<const gr_complex> rx({ latest.rx, length * channels }, channels);
        d_targets = &estimator.find({ latest.tx, length }, rx);
    } catch (...) {
        d_fault = std::current_exception();
    }
}

const std::vector<target>& frame_sensor::targets() const
{
    if (d_fault) {
        std::rethrow_exception(d_fault);
    }
    return *d_targets;
}

} // namespace gr::afdm_isac
