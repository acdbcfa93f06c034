// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "dsp/interpolation.h"
#include "dsp/thread_team.h"
#include "sensing/detection/cfar.h"

namespace gr::afdm_isac::kernel {

/*!
 * Refocuses echoes that cross range cells in a frame, by the keystone transform (Perry, DiPietro
 * and Fante, 1999).
 *
 * A Doppler shift is in proportion to the frequency on the air, and that is all that migration is.
 * So the image is transformed from delay to frequency, each frequency's Doppler axis is scaled to
 * the carrier's, and the image is transformed back. Every steady velocity is then a point.
 *
 * A simulated channel often shifts an echo without moving it, and refocusing would smear that. So
 * the highest fast peak is compared in both images, and decides which is used.
 */
class keystone
{
public:
    enum class use { if_shown, unless_refuted, always };

    keystone(const search& asked, const grid& layout, thread_team& team);

    //! Whether any echo in the search loses enough to be worth it.
    bool matters(cell_size cell) const;

    //! Whether an echo with this Doppler shift does, or nearly so.
    bool is_fast(double doppler, cell_size cell) const;

    //! Refocuses the image in place, and says if it did. `level` is the detection threshold.
    bool refocus(const image_view& image, use when, cell_size cell, double floor, double level);

private:
    struct scratch {
        samples column, spectrum, row;
    };

    double cells_crossed(double doppler, cell_size cell) const;
    void transform(gr_complex* to, const gr_complex* from);
    void scale_doppler(int bin, scratch& work);
    double
    advantage(const image_view& of, const image_view& over, cell_size cell, double level) const;

    const search& d_search;
    const grid& d_grid;
    thread_team& d_team;
    const fft d_fft;
    const sinc_kernel d_kernel;
    samples d_spectra; // [frequency][column]
    samples d_focused;
    image_view d_view; // of d_focused
    std::vector<scratch> d_scratch;
};

} // namespace gr::afdm_isac::kernel
