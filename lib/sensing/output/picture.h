// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/detection/keystone.h"
#include "sensing/imaging/cross_ambiguity.h"
#include <gnuradio/afdm_isac/estimator.h>

namespace gr::afdm_isac::kernel {

//! Cuts the stages' complex images down to the search, for the user.
class picture
{
public:
    picture(const search& asked, const grid& layout, thread_team& team);

    image_axes axes() const;

    //! Throws std::invalid_argument unless each part is empty or fits.
    void require_room(image_buffers out) const;

    //! Refocuses images that no detector has seen, if they show an echo that migrates.
    void refocus(gr_complex* images, cell_size cell);

    /*!
     * \param offset samples from the window's centre to the moment that the phases refer to
     * \param turn multiplies all values
     */
    void write(image_buffers out, const gr_complex* images, double offset, gr_complexd turn);

private:
    const search& d_search;
    const grid& d_grid;
    thread_team& d_team;
    image_view d_view;
    keystone d_keystone;
    samples d_weights; // [channel][column]
};

//! Imaging with no margins and no filter, which is all that `image` needs without clutter removal.
class plain_imager
{
public:
    plain_imager(const grid& layout, int channels, thread_team& team);

    //! Returns the channels' images, one after another.
    gr_complex* image(const gr_complex* tx, double tx_power, estimator::rx_frames rx);

private:
    sent_frame d_sent;
    cross_ambiguity d_correlator;
    samples d_values;
};

} // namespace gr::afdm_isac::kernel
