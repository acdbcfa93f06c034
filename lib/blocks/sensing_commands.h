// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/afdm_isac/sensing_options.h>
#include <pmt/pmt.h>

namespace gr::afdm_isac {

//! All that can change while the sensing block runs.
struct sensing_settings {
    sensing_options options;
    int image_every;

    void set_max_range(double metres);
    void set_max_velocity(double metres_per_second, double carrier_freq);

    //! Takes a dict of settings, or a pair of name and value. Throws std::invalid_argument for
    //! another message, an unknown name, or a value of the wrong type.
    void obey(const pmt::pmt_t& command, double carrier_freq);
};

} // namespace gr::afdm_isac
