// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"

namespace gr::afdm_isac::kernel {

/*!
 * Copies a piece into a buffer of `buffer_len` samples, past the cache if that is too long for it.
 *
 * An ordinary store first reads its cache line from memory, which takes three times as long as
 * writing it. That is pure loss if the line leaves the cache before it is used.
 */
void stream(gr_complex* to, const gr_complex* from, int count, int64_t buffer_len);

} // namespace gr::afdm_isac::kernel
