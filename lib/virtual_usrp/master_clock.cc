// SPDX-License-Identifier: GPL-3.0-or-later
#include "master_clock.h"
#include "arguments.h"
#include <algorithm>

namespace gr::afdm_isac::virtual_usrp {

namespace {

constexpr int most_decimation = 1024;
constexpr double fastest_b210_clock = 61.44e6;
constexpr double usual_clock = 200e6;

} // namespace

master_clock::master_clock(::uhd::property_tree::sptr board, std::shared_ptr<radio> hardware)
    : d_board(std::move(board)), d_radio(std::move(hardware))
{
    const settings& device = d_radio->device();
    const bool is_b210 = device.hardware.is_b210();
    if (is_b210) { // multi_usrp turns it off when the clock is set
        d_board->create<bool>("auto_tick_rate").set(!device.master_clock_rate);
    }
    d_board->create<double>("tick_rate")
        .set_coercer(
            [this](double rate) { return checked("master clock", rate, d_radio->widest_stream()); })
        .set(device.master_clock_rate.value_or(is_b210 ? fastest_b210_clock : usual_clock));
}

double master_clock::checked(const char* name, double rate, int channels) const
{
    const double fastest = fastest_b210_clock / std::max(1, channels);
    if (d_radio->device().hardware.is_b210() && rate > fastest + 1) {
        std::ostringstream message;
        message << "a " << name << " of " << rate / 1e6 << " MHz is over the " << fastest / 1e6
                << " MHz that a B210 allows with " << std::max(1, channels) << " channel(s)";
        refuse(message.str());
    }
    return rate;
}

void master_clock::follow(double sample_rate, int channels)
{
    if (d_board->exists("auto_tick_rate") && d_board->access<bool>("auto_tick_rate").get()) {
        const double room = fastest_b210_clock / std::max(1, channels) /
                            checked("sample rate", sample_rate, channels);
        const double factor = std::exp2(std::floor(std::log2(room)));
        d_board->access<double>("tick_rate").set(sample_rate * (factor > 2 ? factor : 1));
    }
}

::uhd::meta_range_t master_clock::sample_rates() const
{
    ::uhd::meta_range_t rates;
    for (int decimation = most_decimation; decimation >= 1; decimation--) {
        rates.emplace_back(rate() / decimation);
    }
    return rates;
}

double master_clock::coerce(double wanted)
{
    follow(wanted, d_radio->widest_stream());
    d_sample_rate = rate() / std::clamp<double>(std::round(rate() / wanted), 1, most_decimation);
    return d_sample_rate;
}

void master_clock::make_room_for(int channels)
{
    follow(d_sample_rate, std::max(channels, d_radio->widest_stream()));
    checked("master clock", rate(), channels);
}

} // namespace gr::afdm_isac::virtual_usrp
