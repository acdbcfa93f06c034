// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "dsp/interpolation.h"
#include "dsp/vector_ops.h"
#include "sensing/search.h"

namespace gr::afdm_isac::kernel {

//! Reads a map between its columns: exact to -75 dB on an axis oversampled 1.75 times.
constexpr int doppler_taps = 12;
inline sinc_kernel doppler_kernel() { return { doppler_taps / 2, 1, 8 }; }

//! A filter along one axis, with a weight for each step from -reach to reach. It is Hermitian.
struct axis_filter {
    static constexpr int longest_reach = 64;

    int size() const { return 2 * reach + 1; }
    gr_complex operator[](int step) const { return weights[reach + step]; }

    //! Its output at one place of a line of `count` values that lie `stride` apart.
    gr_complex at(const gr_complex* line, int count, int place, ptrdiff_t stride = 1) const;

    //! Its output for a whole line, which is zero beyond its ends. `out` must lie apart.
    void apply(gr_complex* out, const gr_complex* line, int count) const;

    int reach = 0;
    std::array<gr_complex, 2 * longest_reach + 1> weights{ 1 };
};

/*!
 * What a unit echo at one step of an axis reads at all the others.
 *
 * Along delay that is the sent frame's autocorrelation, and along Doppler the spectrum of its
 * envelope. Whatever weights the samples, such as a window, blanking or a notch, only changes this.
 * Its methods share one scratch buffer, so only one thread may call them.
 */
class response
{
public:
    response(int size, const sinc_kernel& kernel);

    //! Takes the values at steps of 0 to size() - 1, on any scale.
    void set(const gr_complex* one_sided);
    void set_filtered(const response& other, const axis_filter& by);

    int size() const { return d_size; }
    const sinc_kernel& kernel() const { return d_kernel; }

    //! The value at no distance, which is 1. size() - 1 more lie to each side.
    const gr_complex* middle() const { return d_values.data() + d_size - 1; }

    double cell() const { return d_cell; } //!< steps in a resolution cell
    double area() const { return d_area; } //!< a unit echo's power in all steps together
    double peak() const { return d_peak; } //!< what a unit echo reads at its own place

    gr_complexd read(const gr_complex* line, double place) const
    {
        return d_kernel.read(line, place);
    }

    //! What an echo on a step reads so far from it.
    gr_complexd at(double offset) const { return read(d_values.data(), d_size - 1 + offset); }

    //! The place of a line's peak near `start`, within these limits.
    double climb(const gr_complex* line, double start, double low, double high) const;

    //! Writes what `count` taps from step `first` on read at each step.
    void of_taps(gr_complex* out, const gr_complex* taps, int first, int count) const;
    void of_point(gr_complex* out, double place) const;
    void of_line(gr_complex* out, const gr_complex* taps) const; //!< `out` may be `taps`

    //! Adds the taps that make an echo between the steps.
    void add_point(gr_complex* taps, double place, gr_complex gain) const;

    //! The highest amplitude that a unit echo has from so many steps on.
    double envelope(double distance) const
    {
        return d_envelope[std::clamp(nearest(distance), 0, d_size - 1)];
    }

    //! The filter that weights the band or the burst by a window. An echo keeps its height.
    axis_filter window(window_kind kind) const;
    const axis_filter& kaiser() const { return d_kaiser; }

    double gain_of(const axis_filter& by) const;       //!< for a unit echo
    double noise_gain_of(const axis_filter& by) const; //!< in power

private:
    void describe();

    const int d_size;
    const sinc_kernel d_kernel;
    const fft d_fft;
    samples d_values;
    samples d_spectrum; // of the values, which is real
    std::vector<float> d_envelope;
    axis_filter d_kaiser;
    double d_cell = 1;
    double d_centre = 0; // of the band or the burst, in cycles per step
    double d_area = 1;
    double d_peak = 1;
    mutable samples d_time, d_bins;
};

} // namespace gr::afdm_isac::kernel
