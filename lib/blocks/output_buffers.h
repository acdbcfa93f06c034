// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/io_signature.h>

namespace gr::afdm_isac {

/*!
 * Gives each output a buffer of at least `items`. Call it in the constructor, and `keep_buffers`
 * in `start`. GNU Radio's own setter for all ports would log a line among a program's results.
 */
inline void enlarge_buffers(gr::block& block, long items)
{
    for (int port = 0; port < block.output_signature()->min_streams(); port++) {
        block.set_min_output_buffer(port, items);
    }
}

//! GNU Radio notes each buffer's size as a maximum, which would void the minimum at the next start.
inline void keep_buffers(gr::block& block)
{
    for (int port = 0; port < block.output_signature()->min_streams(); port++) {
        block.set_max_output_buffer(port, -1);
    }
}

} // namespace gr::afdm_isac
