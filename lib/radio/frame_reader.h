// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/gr_complex.h>

namespace gr::afdm_isac::kernel {

//! Gives pieces of the frame whose turn it is, or false if they have been overwritten.
class frame_reader
{
public:
    virtual ~frame_reader() = default;

    virtual bool read_sent(gr_complex* to, int first, int count) const = 0;

    //! Sample 0 came in while sent sample 0 went out. The loopback meter's margins can be read.
    virtual bool read_received(int channel, gr_complex* to, int first, int count) const = 0;
};

} // namespace gr::afdm_isac::kernel
