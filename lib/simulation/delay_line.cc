// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/delay_line.h"
#include "dsp/vector_ops.h"
#include <algorithm>

namespace gr::afdm_isac::kernel::simulation {

namespace {

// Built when the library loads, so that no stream waits for it.
const sinc_kernel fractional_delay(half_len, 1, kaiser_beta);

} // namespace

void read_between_samples(gr_complex* out, const gr_complex* sequence, double position)
{
    if (position == std::floor(position)) {
        std::copy_n(sequence + int(position), segment_len, out);
    } else {
        const auto weights = fractional_delay.taps(position);
        filter(out, sequence + weights.first, 1, weights.values.data(), 2 * half_len, segment_len);
    }
}

void delay_line::reserve(double longest)
{
    if (longest > d_longest) {
        const int kept = int(longest) + 4 * half_len;
        samples values(2 * size_t(kept));
        std::copy_n(d_values.data() + d_end - d_kept, d_kept, values.data() + kept - d_kept);
        d_values = std::move(values);
        d_longest = longest;
        d_end = d_kept = kept;
    }
}

gr_complex* delay_line::next()
{
    if (d_end + segment_len > int(d_values.size())) {
        std::copy_n(d_values.data() + d_end - d_kept, d_kept, d_values.data());
        d_end = d_kept;
    }
    return d_values.data() + std::exchange(d_end, d_end + segment_len);
}

void delay_line::read(gr_complex* out, double delay) const
{
    read_between_samples(out, d_values.data() + d_end - segment_len - half_len, -delay);
}

} // namespace gr::afdm_isac::kernel::simulation
