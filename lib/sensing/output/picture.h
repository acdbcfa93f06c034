// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/radar_map.h"
#include <gnuradio/afdm_isac/estimator.h>

namespace gr::afdm_isac::kernel {

//! Puts the user's window on the map, and cuts it down to the search.
class picture
{
public:
    picture(const search& asked, const reference_signal& reference, thread_team& team);

    image_axes axes() const;

    //! Throws std::invalid_argument unless each part is empty or fits.
    void require_room(image_buffers out) const;

    //! \param turn multiplies all values
    void write(image_buffers out, const image_stack& maps, gr_complexd turn);

private:
    const gr_complex* windowed(const gr_complex* map);

    const search& d_search;
    const grid& d_grid;
    const reference_signal& d_reference;
    thread_team& d_team;
    samples d_weights, d_shape;  // by column
    samples d_windowed, d_spare; // maps
};

} // namespace gr::afdm_isac::kernel
