// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/random.h"
#include "simulation/loops.h"
#include <algorithm>
#include <array>

namespace gr::afdm_isac::kernel {

namespace {

VECTORISED
void draw_uniforms(const random_stream& stream, float* first, float* second, int64_t index, int n)
{
    const random_stream draws = stream; // a copy, which the stores cannot change
    for (int i = 0; i < n; i++) {
        const auto pair = draws.uniform(index + i);
        first[i] = pair.first;
        second[i] = pair.second;
    }
}

} // namespace

void random_stream::gaussians(gr_complex* out, int64_t index, int n) const
{
    constexpr int batch = 256;
    std::array<float, batch> size, turns;
    for (int done = 0; done < n; done += batch) {
        const int count = std::min(batch, n - done);
        draw_uniforms(*this, size.data(), turns.data(), index + done, count);
        simulation::box_muller(out + done, size.data(), turns.data(), count);
    }
}

} // namespace gr::afdm_isac::kernel
