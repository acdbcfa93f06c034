// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/imaging/point_spread.h"
#include "sensing/imaging/rough_check.h"
#include "sensing/search.h"

namespace gr::afdm_isac::kernel {

//! What all stages and channels know of the frame that was sent.
class reference_signal
{
public:
    reference_signal(const search& asked, thread_team& team);

    //! Takes a frame, which must stay as it is until the next call, and returns its energy. That is
    //! not finite if the frame is not, or is far too strong. Where it may need no static fit, the
    //! energy and the autocorrelation `may_be_rough`.
    double transform(const gr_complex* tx, bool may_be_rough);

    //! The same with a rough autocorrelation, and each block's spectrum given to `sink`. It returns
    //! nothing if that will not do. Unless it `keeps_spectra`, `transform` must then follow.
    std::optional<double>
    scan(const gr_complex* tx, bool keeps_spectra, sent_frame::block_sink sink);

    //! Call next, once the frame has been found to have a usable level.
    void describe(double mean_power);

    //! Call before a static fit, which needs the exact autocorrelation.
    void make_exact();

    //! Whether a rough one has been found to serve for this kind of frame.
    bool can_be_rough() const { return d_rough.has_agreed(); }

    const gr_complex* tx() const { return d_tx; }
    double mean_power() const { return d_mean_power; }

    //! Of a unit echo within the window.
    double echo_energy() const { return d_mean_power * psf.filled().energy_scale; }
    double echo_power() const { return echo_energy() / psf.filled().length; } //!< while it lasts

    //! The amplitude of its ambiguity peaks, as pilots and LFM make them; 0 for random data.
    double ambiguity() const { return d_ambiguity; }

    //! Whether it fills the frame and has no such peaks. What another frame's static paths leave
    //! then only adds to the floor, and any part of the frame speaks for all.
    bool is_noise_like() const
    {
        return d_ambiguity == 0 && psf.filled().length == d_search.layout.width;
    }

    //! For one chirp, the samples of delay that a Doppler cell looks like. Otherwise 0.
    int coupling() const { return d_coupling; }
    bool measures_doppler() const { return d_coupling == 0; }

    sent_frame sent;
    point_spread psf;

private:
    double correlate_symbols_in(int block) const;
    double symbol_correlation() const;
    int find_coupling() const;
    double shifted_correlation(int lag, int pieces, int piece_len) const;

    const search& d_search;
    std::vector<double> d_repetition; // by block
    rough_check d_rough;
    bool d_is_rough = false;
    const gr_complex* d_tx = nullptr;
    double d_mean_power = 0;
    double d_ambiguity = 0;
    int d_coupling = 0;
};

} // namespace gr::afdm_isac::kernel
