// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/echo_taps.h"
#include "sensing/reference_signal.h"

namespace gr::afdm_isac::kernel {

/*!
 * Subtracts known echoes from a window, as one filter whose taps change with time.
 *
 * Within a block that change is smooth. So the block is filtered with the taps of a few moments,
 * the nodes of Gauss's quadrature, and Lagrange's polynomials blend the results. Where the change
 * is slow, the taps' spectra at the nodes are blended in turn from a few moments in a run of
 * blocks. That takes one or two transforms a node, whatever the number of echoes. Where the echoes
 * are few, or their Doppler shifts far apart, it is cheaper to take each shift by itself, which is
 * exact with one transform.
 */
class echo_subtractor
{
public:
    echo_subtractor(const search& asked, reference_signal& reference, thread_team& team);

    /*!
     * Writes `from` less the echoes to `to`, which it may be.
     *
     * \param tolerance what the blending's error may add to the image's floor
     * \returns what it does add
     */
    double
    subtract(gr_complex* to, const gr_complex* from, span<const echo> echoes, double tolerance);

private:
    static constexpr int most_nodes = 12;
    static constexpr int run_len = 8; // blocks over which each echo's phase is stepped

    //! Some of d_order's echoes, which are subtracted in one sweep over the window.
    struct sweep {
        size_t first;
        size_t end;
        double doppler; //!< the middle of their shifts, which is applied exactly
        int nodes;
        int blocks;  //!< that share their moments: 1, whose moments are its nodes, or run_len
        int moments; //!< at which the taps are transformed
        double error;
        double cost; //!< in transforms of each block
    };

    struct scratch {
        samples taps, spectrum;
        samples spectra;                 // by moment
        std::vector<gr_complexd> phases; // by echo
    };

    sweep plan(size_t first, size_t end, double tolerance) const;
    void share_moments(sweep& part, double tolerance) const;
    double relative_error(const echo& e, const sweep& part, int points, int blocks) const;
    double worst_error(const sweep& part, int points, int blocks) const;
    double blending_error(const sweep& part, int points, int blocks) const;
    size_t end_of_shift(size_t first) const;
    void tabulate(const sweep& part);
    void run(gr_complex* to, const gr_complex* from, const sweep& part);
    void subtract_block(
        gr_complex* to, const gr_complex* from, const sweep& part, int block, int member);
    void transform_taps(scratch& work, const sweep& part, int block) const;
    double time_of(int block) const;
    const echo& echo_at(size_t place) const { return d_echoes[d_order[place]]; }

    const search& d_search;
    const grid& d_grid;
    reference_signal& d_reference;
    thread_team& d_team;
    echo_taps d_taps;
    span<const echo> d_echoes;
    std::vector<size_t> d_order;                // by Doppler shift
    std::array<double, most_nodes> d_moments{}; // samples from the start of their first block
    std::array<float, run_len * most_nodes * most_nodes> d_weights{}; // [block][node][moment]
    samples d_blend;                  // [node][sample], with the sweep's own shift
    std::vector<gr_complexd> d_turns; // [echo][moment], and last the turn to the next moments
    std::vector<scratch> d_scratch;   // by member
};

} // namespace gr::afdm_isac::kernel
