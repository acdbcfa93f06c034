// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/afdm_isac/api.h>
#include <gnuradio/afdm_isac/scene.h>
#include <gnuradio/afdm_isac/waveform.h>
#include <gnuradio/block.h>

namespace gr::afdm_isac {

//! The simulated air. Output sample k is what is received while input sample k is sent.
class AFDM_ISAC_API channel_simulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel_simulator>;
    static sptr make(const waveform& wf, const scene& air);
};

} // namespace gr::afdm_isac
