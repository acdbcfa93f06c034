// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "sensing/imaging/point_spread.h"

namespace gr::afdm_isac::kernel {

//! The taps that echoes have at any moment, as they swell, fade and walk in range.
class echo_taps
{
public:
    explicit echo_taps(const point_spread& psf);

    //! Borrows the echoes. Throws std::invalid_argument if one lies outside the image's rows.
    void load(span<const echo> echoes);

    /*!
     * Adds `weight` times one echo's taps, without its Doppler shift, to a tap for each row.
     *
     * \param time in samples from the centre of the span that echoes fill
     */
    void add(gr_complex* rows, size_t index, double time, gr_complex weight) const;

private:
    static constexpr int phases = 64;  // of a sample; between them a line is exact to -77 dB
    static constexpr int padding = 16; // taps to each side, for the tails of a fractional shift
    static constexpr int shifted_len = 160;
    static_assert(shifted_len >= echo::max_taps + 2 * padding);

    void tabulate_shifts(const echo& e);
    void
    add_within(gr_complex* rows, int first, const gr_complex* taps, int count, gr_complex by) const;

    const point_spread& d_psf;
    const fft d_fft;
    samples d_ramps; // [phase][bin]
    samples d_padded, d_spectrum;
    span<const echo> d_echoes;
    samples d_shifted;           // [walking echo][phase][tap]
    std::vector<size_t> d_first; // in d_shifted, by echo
};

} // namespace gr::afdm_isac::kernel
