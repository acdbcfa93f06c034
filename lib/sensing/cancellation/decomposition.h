// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/reference_signal.h"

namespace gr::afdm_isac::kernel {

//! Sums of the residual e and the clutter m over some samples, with m scaled to unit mean power.
struct residual_sums {
    residual_sums& operator+=(const residual_sums& other);

    double count = 0;
    double residual = 0;   //!< |e|²
    double clutter = 0;    //!< |m|²
    double in_phase = 0;   //!< Re(e·m*)², which holds no phase noise
    double quadrature = 0; //!< Im(e·m*)²
    gr_complexd gain;      //!< e·m*
    gr_complexd image;     //!< e·m
    gr_complexd cubic;     //!< e·m*·|m|²
};

/*!
 * One channel's window as its clutter and the residual that is left, which the canceller's parts
 * refine.
 *
 * The window is cut into chunks of about 128 samples, a whole number of them to each block of the
 * grid. One pass gives each chunk's sums, from which most parts tell whether they are needed.
 */
class decomposition
{
public:
    static constexpr int longest_chunk = 192;

    decomposition(const grid& layout, thread_team& team);

    //! Starts on a window whose static paths have `static_power`.
    void reset(gr_complex* window, double static_power);

    int width() const { return d_grid.width; }
    int chunks() const { return int(sums.size()); }
    double mean_chunk_len() const { return double(d_grid.block_len) / d_per_block; }
    int chunk_start(int chunk) const { return d_starts[chunk]; }
    int chunk_len(int chunk) const { return chunk_start(chunk + 1) - chunk_start(chunk); }
    int first_chunk_of(int block) const { return std::min(block * d_per_block, chunks()); }

    //! Writes exp(j2π·frequency·t) at each chunk's first sample, and at the window's end.
    void turns_at_edges(samples& out, double frequency) const;

    //! Calls body(chunk, first sample, count) for each chunk that is not blanked, from any thread.
    void for_each_chunk(callback<int, int, int> body);

    //! Renews a block's sums. `clutter_block` starts at the block's first sample.
    void measure_block(int block, const gr_complex* clutter_block);
    void add_up();

    //! Call when the residual has changed: clears the blanked chunks, and renews all sums.
    void remeasure();

    //! What brings the clutter to unit mean power.
    float clutter_scale() const;

    double residual_power() const { return total.residual / total.count; }
    double blanked_share() const { return 1 - total.count / width(); }

    gr_complex* residual = nullptr;
    samples clutter; //!< the static paths with their distortion: the reference of phase and gain
    double clutter_power = 0;
    row_marks blanked; //!< by chunk
    std::vector<residual_sums> sums;
    residual_sums total;

private:
    const grid& d_grid;
    thread_team& d_team;
    const int d_per_block;
    std::vector<int> d_starts;
};

//! Whether a power is near enough to the last frame's for its cause to be the same.
inline bool is_alike(double now, double before)
{
    return now < thresholds::lasting_ratio * before && before < thresholds::lasting_ratio * now;
}

class front_end_model;

//! One fault of a front end, which is cancelled only where it is measured to matter.
class impairment
{
public:
    virtual ~impairment() = default;

    //! The share of the residual's power that it accounts for; 0 if that may be chance. It may read
    //! only the residual and the sums.
    virtual double share(const decomposition& frame) = 0;

    //! Adds what the last call of `share` found to the model, the clutter or the blanked chunks.
    //! The residual is then out of date.
    virtual void fit(decomposition& frame, front_end_model& model) = 0;
};

} // namespace gr::afdm_isac::kernel
