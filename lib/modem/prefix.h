// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include <gnuradio/afdm_isac/waveform.h>
#include <optional>

namespace gr::afdm_isac::kernel {

//! Moves one period of a band-limited signal onto another number of points.
class period_resampler
{
public:
    period_resampler(int from, int to);
    void operator()(gr_complex* out, const gr_complex* in);

private:
    fft d_from;
    fft d_to;
    samples d_spectrum; // of the longer length
    samples d_scales;   // for each bin of the result; 0 in those that the input lacks
};

/*!
 * The chirp-periodic prefix s[k] = s[k + n]·exp(-j2π·c1·(n² + 2nk)), and oversampling.
 *
 * A symbol with a cyclic prefix is interpolated over its n samples, so that the prefix stays
 * cyclic. Any other is interpolated together with its prefix.
 */
class prefix
{
public:
    explicit prefix(const waveform& wf);

    void insert(gr_complex* symbol, const gr_complex* body); //!< n samples to symbol_len()
    void remove(gr_complex* body, const gr_complex* symbol); //!< symbol_len() samples to n

private:
    const waveform d_wf;
    const bool d_cyclic;
    samples d_phases;
    samples d_sparse; // a symbol and its prefix at one sample a chip
    std::optional<period_resampler> d_up;
    std::optional<period_resampler> d_down;
};

} // namespace gr::afdm_isac::kernel
