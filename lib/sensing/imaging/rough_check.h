// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/sent_frame.h"

namespace gr::afdm_isac::kernel {

/*!
 * Says whether a frame's rough autocorrelation may stand in for the exact one.
 *
 * For random data the two differ by less than the data's own sidelobes. But joining a block's ends
 * can fold a peak, such as a prefix's, into the search, where it would give each echo a ghost. So
 * they are compared on one frame, and later frames must be like that one.
 */
class rough_check
{
public:
    explicit rough_check(const grid& layout);

    //! Takes a frame that was loaded roughly. If it refuses, make that exact and call `learn`.
    bool accepts(const sent_frame& sent);
    void learn(const sent_frame& sent);
    bool has_agreed() const { return d_has_agreed; }

private:
    bool agree(double variance) const;

    const grid& d_grid;
    samples d_rough, d_exact; // 1 at lag 0
    bool d_has_agreed = false;
};

} // namespace gr::afdm_isac::kernel
