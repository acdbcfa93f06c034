// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "dsp/thread_team.h"
#include "dsp/vector_ops.h"
#include "sensing/imaging/grid.h"
#include "sensing/thresholds.h"

namespace gr::afdm_isac::kernel {

//! A signal's correlation with the sent frame s, and with conj(s), at each lag of a grid.
struct alignas(64) correlation {
    explicit correlation(int lags) : direct(lags), image(lags) {}

    void clear()
    {
        set_zero(direct);
        set_zero(image);
        sum = 0;
    }

    samples direct;
    samples image;
    gr_complexd sum; //!< of the signal's samples
};

/*!
 * The sent frame as the spectra of overlapping blocks, for overlap-save correlation and filtering.
 *
 * Spectrum b is of tx[b·block_len ...]. Positions lags - 1 and up of that transform line up with
 * block b of the received window.
 */
class sent_frame
{
public:
    sent_frame(const grid& layout, thread_team& team);

    const grid& layout() const { return d_grid; }
    const fft& transform() const { return d_fft; }

    //! Samples of the window in a block; the last may be short.
    int block_size(int block) const;

    //! The spectrum of one block of a window, padded with zeros to line up with the frame's.
    void transform_window(gr_complex* spectrum, const gr_complex* window, int block) const;

    //! Keeps the spectra of `tx`, and finds its cyclic autocorrelation. `passed` is told of each
    //! block while that is in the cache, from any thread.
    void load(const gr_complex* tx, bool with_image, callback<int> passed);

    const gr_complex* spectrum(int block) const
    {
        return d_spectra.data() + ptrdiff_t(block) * d_grid.fft_len;
    }

    const correlation& autocorrelation() const { return d_autocorrelation; }

    //! Whether the frame is its own IQ image. It needs the autocorrelation's image.
    bool is_real() const
    {
        return std::abs(d_autocorrelation.image[0]) >
               thresholds::real_reference * d_autocorrelation.direct[0].real();
    }

    //! The last lags - 1 samples and then the first, which the cyclic sums join.
    const samples& seam() const { return d_seam; }

    void correlate(correlation& result, const gr_complex* window);

    //! The spectrum to multiply a block's by, for a tap in each row. `time` is scratch.
    void tap_spectrum(gr_complex* spectrum, const gr_complex* taps, gr_complex* time) const;

private:
    struct scratch {
        samples time, spectrum;
        correlation* sums; // of the group that is being added up
    };

    void add_own_correlation(const gr_complex* tx, int block, bool with_image, scratch& work) const;
    void to_lags(samples& lags, samples correlation::*part);
    void sum_over_blocks(correlation& result, bool with_image, callback<int, scratch&> add);
    void accumulate(const gr_complex* sent, bool with_image, scratch& work) const;

    const grid d_grid;
    thread_team& d_team;
    const fft d_fft;
    samples d_spectra;
    samples d_seam;
    correlation d_autocorrelation;
    std::vector<correlation> d_groups; // as spectra
    std::vector<scratch> d_scratch;    // by member
};

} // namespace gr::afdm_isac::kernel
