// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/reference_signal.h"

namespace gr::afdm_isac::kernel {

//! Sums of the residual e and the replica m over some samples, with m at the decomposition's scale.
struct residual_sums {
    residual_sums& operator+=(const residual_sums& other);

    double residual = 0; //!< |e|²
    double replica = 0;  //!< |m|²
    gr_complexd gain;    //!< e·m*
    gr_complexd image;   //!< e·m
    gr_complexd cubic;   //!< e·m*·|m|²
};

/*!
 * One channel's window, as the replica that the channel explains and the residual that is left.
 *
 * The replica is not stored, since it is the samples less the residual. The sweep that writes the
 * residual also gives each chunk's sums, from which most parts of the front end tell whether they
 * are needed. A blanked chunk has a residual and sums of zero.
 */
class decomposition
{
public:
    //! \param room for the residual
    decomposition(const reference_signal& sent, gr_complex* room, thread_team& threads);

    //! Renews the sums of a block's chunks.
    void measure_block(int block);

    //! Renews a chunk's sums, or clears it if it is blanked. Call `add_up` after the last.
    void measure(int chunk);
    void measure_all();
    void add_up();

    //! Takes a part out of the samples for good, and out of the residual. The sums stay as they
    //! are.
    void remove(int first, const gr_complex* part, int count);

    gr_complex replica_at(int t) const { return received[t] - dc - retained * residual[t]; }

    //! Writes some of the replica, with zeros where it is blanked.
    void write_replica(gr_complex* out, int first, int count) const;

    double residual_power() const { return total.residual / reference.layout().width; }

    //! The share of the residual that the replica's cube explains, as distortion makes it.
    double cubic_share() const;

    //! In the chunks that are used.
    double replica_power() const
    {
        return total.replica /
               (square(double(scale)) * reference.layout().width * reference.kept_share());
    }

    const reference_signal& reference;
    thread_team& team;
    samples received; //!< less the interference and the drift found so far

    gr_complex* const residual;
    gr_complex dc;
    float retained =
        1; //!< the share of an echo that phase tracking leaves, by which the residual is divided
    float scale = 1; //!< brings the replica to about unit power, lest its cube overflow
    std::vector<residual_sums> sums;
    residual_sums total;
};

} // namespace gr::afdm_isac::kernel
