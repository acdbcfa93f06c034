// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "radio.h"
#include <uhd/property_tree.hpp>
#include <uhd/types/ranges.hpp>

namespace gr::afdm_isac::virtual_usrp {

/*!
 * The master clock, and the sample rates that follow from it.
 *
 * A B210's is 61.44 MHz at most, or half of that for two channels. Unless it was set, it follows
 * the rate and the channels that stream. These are the rules of UHD's b200_io_impl.cpp and
 * ad936x_manager.cpp. Other radios' clocks stay as they are set.
 */
class master_clock
{
public:
    //! Adds the clock to `board`, which is the motherboard's subtree.
    master_clock(::uhd::property_tree::sptr board, std::shared_ptr<radio> hardware);
    master_clock(const master_clock&) = delete;
    master_clock& operator=(const master_clock&) = delete;

    double rate() const { return d_board->access<double>("tick_rate").get(); }
    ::uhd::meta_range_t sample_rates() const;

    //! Returns the sample rate that the radio gives when asked for `wanted`.
    double coerce(double wanted);

    //! Throws if this many channels cannot stream.
    void make_room_for(int channels);

private:
    void follow(double sample_rate, int channels);
    double checked(const char* name, double rate, int channels) const;

    const ::uhd::property_tree::sptr d_board;
    const std::shared_ptr<radio> d_radio;
    double d_sample_rate = 1e6;
};

} // namespace gr::afdm_isac::virtual_usrp
