// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/interpolation.h"
#include "dsp/lane_fft.h"
#include "dsp/thread_team.h"
#include "sensing/imaging/image_view.h"
#include "sensing/search.h"

namespace gr::afdm_isac::kernel {

/*!
 * Refocuses echoes that cross range cells in a frame, by the keystone transform (Perry, DiPietro
 * and Fante, 1999).
 *
 * A Doppler shift is in proportion to the frequency on the air, and that is all that migration is.
 * So the image is transformed from delay to frequency, each frequency's Doppler axis is scaled to
 * the carrier's, and the image is transformed back. Every steady velocity is then a point.
 *
 * An echo may be shifted without moving, as a rotor's lines and many simulated channels are, and
 * refocusing smears that. So the highest fast peaks of both images are compared, and decide.
 */
class keystone
{
public:
    //! What the fast peaks show.
    struct evidence {
        bool of_migration = false;
        bool of_mere_shift = false;
    };

    keystone(const search& asked, const grid& layout, thread_team& team);

    //! Whether any echo in the search loses enough to be worth it.
    bool matters(cell_size cell) const;

    //! Refocuses a copy of the image, and compares the two. `level` is the detection threshold.
    evidence compare(const image_view& image, cell_size cell, double floor, double level);

    //! Puts that copy in the image's place.
    void apply(const image_view& image) const
    {
        std::copy(d_focused.begin(), d_focused.end(), image.row(0, 0));
    }

private:
    struct scratch {
        samples bins, row;
    };

    double cells_crossed(double doppler, cell_size cell) const;
    void transform(gr_complex* to, const gr_complex* from);
    void transform_columns(span<gr_complex> to, span<const gr_complex> from, bool is_inverse);
    void scale_doppler(int bin, scratch& work);
    double
    advantage(const image_view& of, const image_view& over, cell_size cell, double level) const;

    const search& d_search;
    const grid& d_grid;
    thread_team& d_team;
    const int d_size; // of the transform along delay
    const lane_fft d_fft;
    std::vector<int> d_positions; // of its bins
    const sinc_kernel d_kernel;
    samples d_spectra; // [frequency][column]
    samples d_focused;
    image_view d_view; // of d_focused
    std::vector<scratch> d_scratch;
};

} // namespace gr::afdm_isac::kernel
