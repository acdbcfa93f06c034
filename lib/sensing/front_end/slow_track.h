// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/reference_signal.h"

namespace gr::afdm_isac::kernel {

//! signal *= a weight that runs straight from `start` to `end`
void weight_by_ramp(gr_complex* signal, gr_complex start, gr_complex end, int count);

/*!
 * A weight that changes slowly over the window, by its values at knots.
 *
 * There is one for each stretch of about √N of the window's N samples. Fitting a signal's weight in
 * each takes 1/√N of the noise, which costs no SNR to speak of.
 */
class slow_track
{
public:
    //! Σ residual·conj(signal) and Σ |signal|² over a chunk.
    struct projection {
        gr_complexd sum;
        double energy;
    };

    explicit slow_track(const reference_signal& reference);

    int knots() const { return int(values.size()); }
    double knot_len() const { return d_per_knot * d_chunks.mean_len(); }

    //! Samples from the window's centre.
    double time_of(int knot) const { return d_times[knot]; }

    //! Fits the weight from of_chunk(chunk), and bridges gaps. Returns the signal's mean energy a
    //! knot.
    template <typename Projection>
    double fit(const Projection& of_chunk)
    {
        std::fill(values.begin(), values.end(), 0);
        std::fill(d_energies.begin(), d_energies.end(), 0);
        for (int knot = 0, chunk = 0; knot < knots(); knot++) {
            for (const int end = std::min(chunk + d_per_knot, d_chunks.count()); chunk < end;
                 chunk++) {
                const projection part = of_chunk(chunk);
                values[knot] += part.sum;
                d_energies[knot] += part.energy;
            }
        }
        return finish_fit();
    }

    //! Puts the knots that are not known on straight lines between those that are. Says if any is.
    bool bridge(callback<int, bool&> is_known);

    //! Takes out the frequencies at which it holds only noise of this power.
    void keep_significant(double noise);

    //! Writes the weight at each chunk's first sample, and at the window's end.
    void read_edges(samples& out) const;

    // ---- Its cosine transform, with two bins or more to a Doppler cell ----

    void transform();
    void transform_back();
    double cells_of(int bin) const { return bin * knots() / (2.0 * double(bins.size())); }

    //! Writes the mean power around each bin, of its real and of its imaginary parts.
    void smooth_powers();

    std::vector<gr_complexd> values;
    samples bins;
    samples smoothed;

private:
    double finish_fit();

    const chunks& d_chunks;
    const int d_per_knot;
    std::vector<double> d_times, d_energies;
    const fft d_fft;
    samples d_turns, d_time, d_spectrum;
};

} // namespace gr::afdm_isac::kernel
