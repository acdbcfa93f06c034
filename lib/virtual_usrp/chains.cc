// SPDX-License-Identifier: GPL-3.0-or-later
#include "chains.h"
#include "dsp/common.h"
#include <uhd/exception.hpp>
#include <algorithm>
#include <set>

namespace gr::afdm_isac::virtual_usrp {

namespace {

constexpr double most_mismatch_db = 1.5; // a guess

double uniform(std::mt19937_64& random) { return std::ldexp(double(random() >> 11), -53); }

size_t channels_in(const std::list<std::vector<route>>& streams)
{
    std::set<int> front_ends;
    for (const auto& routes : streams) {
        for (const route& path : routes) {
            front_ends.insert(path.front_end);
        }
    }
    return front_ends.size();
}

} // namespace

chains::chains(const settings& device) : d_device(device), d_random(~device.seed)
{
    d_tx.parts = d_rx.parts = std::vector<chain>(device.hardware.channels);
    std::seed_seq serial(device.serial.begin(), device.serial.end());
    std::mt19937_64 factory(serial);
    for (int front_end = 0; front_end < device.hardware.channels; front_end++) {
        const double gain_db = most_mismatch_db * (2 * uniform(factory) - 1);
        const auto gain = std::pow(10, gain_db / 20) * kernel::phasor(uniform(factory));
        d_fixed_gains.push_back(front_end == 0 ? 1 : gain);
    }
    relock();
}

void chains::relock(int front_end)
{
    const double turns = d_device.hardware.is_b210() ? 0 : uniform(d_random);
    d_rx.parts[front_end].mismatch = d_fixed_gains[front_end] * kernel::phasor(turns);
}

void chains::relock()
{
    for (int front_end = 0; front_end < d_device.hardware.channels; front_end++) {
        relock(front_end);
    }
}

void chains::set(bool is_tx, int index, double chain::*setting, double value)
{
    const bool is_tuning = setting == &chain::lo_freq;
    const bool is_shared = setting == &chain::rate || (is_tuning && d_device.hardware.is_b210());
    for (int part = 0; part < d_device.hardware.channels; part++) {
        if (is_shared || part == index) {
            side(is_tx).parts[part].*setting = value;
        }
    }
    if (is_tuning && !is_tx) {
        relock(index);
    }
}

chains::stream chains::open(bool is_tx, std::vector<route> routes)
{
    auto& streams = side(is_tx).streams;
    streams.push_front(routes);
    // As b200_impl::update_enables does.
    if (d_device.hardware.is_b210() && channels_in(d_tx.streams) + channels_in(d_rx.streams) == 3) {
        streams.pop_front();
        throw ::uhd::runtime_error(
            "afdm_virtual: a B210 cannot stream 2 RX with 1 TX, or 1 RX with 2 TX");
    }
    side(is_tx).latest = std::move(routes);
    return streams.begin();
}

int chains::widest_stream() const
{
    return int(std::max(channels_in(d_tx.streams), channels_in(d_rx.streams)));
}

chain chains::resolved(const direction& from, route path)
{
    chain result = from.parts[path.front_end];
    result.dsp_freq = from.parts[path.dsp].dsp_freq;
    return result;
}

std::vector<chain> chains::rx() const
{
    std::vector<chain> result;
    for (const route& path : d_rx.latest) {
        result.push_back(resolved(d_rx, path));
        if (d_device.is_matched || d_rx.latest.size() == 1) {
            result.back().mismatch = 1;
        }
    }
    return result;
}

} // namespace gr::afdm_isac::virtual_usrp
