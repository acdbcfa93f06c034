// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/cross_ambiguity.h"
#include "sensing/reference_signal.h"

namespace gr::afdm_isac::kernel {

//! The image stage: each channel's cross-ambiguity, with phases that refer to the burst's centre.
class imager : public image_stage
{
public:
    imager(const search& asked, const reference_signal& reference, thread_team& team);

    image_stack image(channel_view<const gr_complex> windows) override { return image(windows, 1); }

    //! The same from every `stride`-th block, which makes the noise as many times stronger. That is
    //! a power of two, and no more than the widest.
    image_stack image(channel_view<const gr_complex> windows, int stride);
    int widest_stride() const { return d_correlator.widest_stride(); }

    //! The same in steps, for a sweep that has each block's spectrum of the sent frame at hand.
    void expect_blocks() { d_correlator.expect_blocks(); }
    void
    take_block(int channel, int block, int member, const gr_complex* sent, const gr_complex* window)
    {
        d_correlator.take_block(channel, block, member, sent, window, nullptr);
    }
    image_stack finish();

private:
    image_stack make_images(callback<int, gr_complex*> write);
    void follow_reference();

    const search& d_search;
    const grid& d_grid;
    const reference_signal& d_reference;
    cross_ambiguity d_correlator;
    samples d_column_weights;
    samples d_values;
};

} // namespace gr::afdm_isac::kernel
