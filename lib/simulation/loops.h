// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simulation/segment.h"

// The simulator's own loops over samples. The instruction set is chosen when the library loads.

namespace gr::afdm_isac::kernel::simulation {

//! out = exp(j2π·turns), to the rounding of single precision.
void phasors(gr_complex* out, const float* turns, int n);

//! out = sqrt(-ln size) · exp(j2π·turns): Gaussians from pairs of uniform numbers in (0, 1).
void box_muller(gr_complex* out, const float* size, const float* turns, int n);

//! out[i] = Σ taps[k] · in[i + k], for the 2·half_len taps and each i of a segment.
void filter_segment(gr_complex* out, const gr_complex* in, const float* taps);

//! sum[i] += in[i] · (first + i·slope)
void add_ramped(gr_complex* sum, const gr_complex* in, gr_complex first, gr_complex slope, int n);

} // namespace gr::afdm_isac::kernel::simulation
