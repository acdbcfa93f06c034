// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/common.h"
#include <algorithm>
#include <array>

namespace gr::afdm_isac::kernel {

//! out[k] = first · exp(j2π·turns·k), for k < n. The error does not grow along the table.
void fill_phasors(gr_complex* out, gr_complexd first, double turns, int n);

//! Fills the whole of `table` with exp(j2π·turns·k).
inline void fill_phasors(samples& table, double turns)
{
    fill_phasors(table.data(), 1, turns, int(table.size()));
}

//! Calls visit(i, exp(j2π·turns·(time + i))) for each i < n.
template <typename Visit>
void for_each_phasor(double turns, int64_t time, int n, const Visit& visit)
{
    constexpr int piece = 1024;
    std::array<gr_complex, piece> table;
    for (int done = 0; done < n; done += piece) {
        const int count = std::min(piece, n - done);
        fill_phasors(table.data(), phasor(turns * double(time + done)), turns, count);
        for (int i = 0; i < count; i++) {
            visit(done + i, table[i]);
        }
    }
}

} // namespace gr::afdm_isac::kernel
