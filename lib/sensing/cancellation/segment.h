// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/decomposition.h"

namespace gr::afdm_isac::kernel {

//! A few chunks of a signal, with real and imaginary parts apart: its arithmetic needs no shuffles.
struct alignas(64) planar {
    static constexpr int padding = 16; //!< floats in the widest pack
    static constexpr int longest = thresholds::phase_segment + padding;
    static_assert(longest % padding == 0 && longest > decomposition::longest_chunk);

    void store(gr_complex* to, float scale, int count) const;
    void add(const gr_complex* from, float scale, int count);
    void clear(int first, int count);

    std::array<float, longest> re{}, im{};
};

//! A few whole chunks of the window, which stay in the cache while all is done to them.
struct segment {
    //! Where the samples come from.
    struct source {
        const gr_complex* window;   //!< without the known echoes
        const gr_complex* received; //!< with them
        const gr_complex* clutter;
        gr_complex dc;
        float echo_share; //!< of the known echoes, that `whole` holds
        float clutter_scale;
    };

    //! A signal whose weight changes along a straight line.
    struct weighted {
        const planar& signal;
        int first; //!< in `signal`
        gr_complex start, end;
        bool is_conjugated = false;
    };

    void load(const source& from, int first_sample, int samples_in_it);

    //! Takes `part` out of both `residual` and `whole`.
    void subtract(const weighted& part, int first, int length);

    //! The sums of a chunk, whose residual is `residual` times `factor`.
    residual_sums sums(int first, int length, float factor) const;

    planar residual;
    planar whole; //!< all that came through the air, which a change of gain or phase acts on
    planar clutter;
    int count = 0;
    std::array<const gr_complex*, 3>
        next{}; //!< what the next segment reads, to be fetched meanwhile
};

} // namespace gr::afdm_isac::kernel
