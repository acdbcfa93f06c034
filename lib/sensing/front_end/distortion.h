// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/front_end/block_filter.h"
#include "sensing/front_end/decomposition.h"
#include "sensing/history.h"
#include <bitset>

namespace gr::afdm_isac::kernel {

//! About the power that these weights add, as a share of the signal's.
double distortion_share(const distortion_weights& weights);

/*!
 * The amplifiers' distortion.
 *
 * The transmitter is a Wiener-Hammerstein model: a filter F of three taps, a polynomial, and then
 * the channel. The channel's taps hold F as well, so what they are given is s + F⁻¹·poly(F·s). The
 * weights come in groups, each of which costs transforms and so is used only where it gains:
 *
 *  0-2   orders 3, 5 and 7 on the samples, as digital clipping has them
 *  3-5   the same halfway between; an amplifier acts on both, and so has no aliases
 *  6-7   order 3 a sample earlier and later, for an amplifier's memory
 *  8-9   orders 3 and 5 of the whole replica, which the receiver compresses
 *  10-11 the outer taps of F
 */
class distortion
{
public:
    //! What a Gauss-Newton step has found.
    struct step {
        double share; //!< of the residual, that it explains
        distortion_weights weights;
        gr_complex gain; //!< by which the replica is then too weak
    };

    distortion(const reference_signal& reference, const block_filter& band_edge, thread_team& team);

    //! Call before the next three.
    void load(const distortion_weights& weights);

    //! The spectrum of a block as it was radiated, valid until this member's next call.
    const gr_complex* radiated(int block, int member);

    //! Takes the receiver's compression out of a residual, which needs its sums and a `spare`
    //! window.
    bool compresses() const;
    void compress(decomposition& frame, gr_complex* spare);

    //! `taps` are the channel's. Where no weight is in use and the replica's cube explains nothing,
    //! the share is 0 at no cost.
    step fit(const decomposition& frame, const distortion_weights& weights, const samples& taps);

private:
    static constexpr int linear = 10;           // weights that the samples are in proportion to
    static constexpr int columns = linear + 5;  // with the gain, and both parts of F's taps
    static constexpr int unknowns = 2 * 12 + 2; // real ones
    using solution = std::array<double, unknowns>;

    struct scratch {
        samples on, between, terms, spectrum, sum;
    };

    struct response_of_filter {
        samples ahead, inverse; // of F, with the transforms' scale
    };

    void shape_filter(response_of_filter& out, const distortion_weights& weights) const;
    void
    load_block(int block, const response_of_filter* filter, bool with_between, scratch& work) const;
    void add_terms(const distortion_weights& weights,
                   const response_of_filter* filter,
                   scratch& work) const;
    void write_columns(const decomposition& frame, const distortion_weights& weights, int block);
    void gather(const decomposition& frame, const distortion_weights& weights, int wanted);
    double
    solve(solution& change, const distortion_weights& weights, std::bitset<unknowns> used) const;
    step best_step(const distortion_weights& weights) const;

    const reference_signal& d_reference;
    const grid& d_grid;
    const block_filter& d_band_edge;
    thread_team& d_team;
    samples d_half_advance; // spectrum
    distortion_weights d_weights{};
    std::array<response_of_filter, 5> d_filters; // as it is, and with each part of a tap nudged
    samples d_paths;                             // the channel's spectrum
    std::vector<scratch> d_scratch;              // by member
    std::array<samples, columns> d_columns;
    std::array<double, unknowns * unknowns> d_gram{};
    solution d_wanted{};
    double d_energy = 0; // of the residual that was fitted
};

} // namespace gr::afdm_isac::kernel
