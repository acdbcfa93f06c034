// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "radio/path_sums.h"

// An offset between the TX and the RX carrier turns the direct path, as Doppler turns a mover's
// echo. Here `rx` has been advanced so that the path has no delay.

namespace gr::afdm_isac::kernel {

//! A gain that turns at a steady rate.
struct turning_gain {
    gr_complexd start; //!< at sample 0
    double rate = 0;   //!< radians a sample

    gr_complexd at(double sample) const { return start * std::polar(1.0, rate * sample); }
};

struct gain_fit {
    turning_gain constant; //!< its rate is 0
    turning_gain turning;  //!< by up to 128 turns in all
};

gain_fit fit_gain(const path_sums& sums);

//! The gain that fits best of those that turn by `rate` radians a sample.
turning_gain gain_turning_by(const path_sums& sums, double rate);

//! Tells an offset, which turns the walls with the leakage, from a mover, which turns alone.
class offset_test
{
public:
    offset_test(int frame_len, double cell);

    /*!
     * Whether a second path keeps its phase against the one that turns by `rate` radians a sample.
     *
     * That path's delay may be wrong by half a sample. `count` is half a frame or more.
     */
    bool wall_turns_with(const gr_complex* tx, const gr_complex* rx, int count, double rate) const;

private:
    const fft d_fft;
    const double d_cell;
};

} // namespace gr::afdm_isac::kernel
