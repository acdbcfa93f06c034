// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/front_end/decomposition.h"
#include <bitset>

namespace gr::afdm_isac::kernel {

//! A residual's spectrum from a few short pieces, and the tones and the neighbours that it shows.
class residual_spectrum
{
public:
    static constexpr int bins = 2048;
    static constexpr int bands = 64;
    using band_marks = std::bitset<bands>;

    struct tone {
        double share = 0;     //!< of the residual, that all tones make
        double frequency = 0; //!< of the strongest, in cycles per sample
    };

    struct neighbour {
        double share = 0;
        band_marks left_out;
    };

    explicit residual_spectrum(const reference_signal& reference);

    //! Call first.
    void measure(const decomposition& frame);

    tone strongest_tone() const;

    //! The bands that stand over the others of the sent frame, joined to those that are left out
    //! already.
    neighbour loud_bands(band_marks left_out);

    //! The filter that passes all other bands.
    axis_filter notch(band_marks left_out) const;

private:
    int band_count() const { return int(d_medians.size()); }

    const reference_signal& d_reference;
    const fft d_fft;
    samples d_taper, d_time, d_spectrum;
    std::vector<float> d_shares;  // by bin
    std::vector<float> d_medians; // by band
    std::vector<float> d_sorted;
};

} // namespace gr::afdm_isac::kernel
