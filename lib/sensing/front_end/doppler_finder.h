// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/periodogram.h"
#include "sensing/reference_signal.h"

namespace gr::afdm_isac::kernel {

//! A window's correlation with the sent frame at one lag, chunk by chunk, as a spectrum.
class doppler_finder
{
public:
    doppler_finder(const reference_signal& reference, thread_team& team);

    //! The strongest Doppler shift within half the chunk rate of `near`, in cycles per sample, and
    //! the mean power of its echo. Under `least_power` it stays on the grid.
    periodogram::line
    operator()(const gr_complex* window, int lag, double near, double least_power = 0);

private:
    const reference_signal& d_reference;
    thread_team& d_team;
    periodogram d_spectrum;
    samples d_rotation;
};

} // namespace gr::afdm_isac::kernel
