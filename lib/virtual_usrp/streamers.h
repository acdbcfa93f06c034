// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "radio.h"
#include <uhd/stream.hpp>

namespace gr::afdm_isac::virtual_usrp {

::uhd::rx_streamer::sptr make_rx_streamer(const std::shared_ptr<radio>& hardware,
                                          const ::uhd::stream_args_t& args,
                                          std::vector<route> routes);
::uhd::tx_streamer::sptr make_tx_streamer(const std::shared_ptr<radio>& hardware,
                                          const ::uhd::stream_args_t& args,
                                          std::vector<route> routes);

} // namespace gr::afdm_isac::virtual_usrp
