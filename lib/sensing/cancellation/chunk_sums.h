// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/decomposition.h"

namespace gr::afdm_isac::kernel {

//! The sums over a chunk of the residual `e`, and of the clutter `m` times `m_scale`.
residual_sums sum_chunk(const gr_complex* e, const gr_complex* m, float m_scale, int count);

} // namespace gr::afdm_isac::kernel
