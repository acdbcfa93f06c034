// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/sample_clock.h"
#include "simulation/delay_line.h"
#include "simulation/loops.h"
#include <algorithm>

namespace gr::afdm_isac::kernel::simulation {

namespace {

// A segment that cannot be given yet starts less than this before the newest sample.
constexpr int clock_backlog = segment_len + 4 * half_len;

} // namespace

sample_clock::sample_clock(const std::optional<remote>& other)
    : d_is_remote(other.has_value()),
      d_clock(other.value_or(remote{ 1, 0, 0 })),
      d_anchor_place(-d_clock.start * d_clock.ratio),
      d_sent(16 * size_t(clock_backlog)),
      d_fill(clock_backlog)
{
}

double sample_clock::position(int64_t received) const
{
    return d_anchor_place + d_clock.ratio * double(received - d_anchor);
}

void sample_clock::set_ratio(double ratio)
{
    d_anchor_place = position(d_next);
    d_anchor = d_next;
    d_clock.ratio = ratio;
}

bool sample_clock::has_segment() const
{
    return position(d_next + segment_len) + (d_is_remote ? half_len + 1 : 0) <= double(d_taken);
}

int sample_clock::take(const gr_complex* in, int n)
{
    const int count = std::min(n, segment_len);
    if (d_fill + count > int(d_sent.size())) {
        std::copy_n(d_sent.data() + d_fill - clock_backlog, clock_backlog, d_sent.data());
        d_fill = clock_backlog;
    }
    std::copy_n(in, count, d_sent.data() + d_fill);
    d_fill += count;
    d_taken += count;
    return count;
}

// The clocks slip by under 0.03 sample in a segment, so that a blend of the delays at its two ends
// is exact to -63 dB at 100 ppm, and to the interpolator's own error under 50 ppm.
void sample_clock::give(gr_complex* out)
{
    const double start = position(std::exchange(d_next, d_next + segment_len));
    if (start < -(segment_len + half_len + 1)) {
        std::fill_n(out, segment_len, 0);
        return;
    }
    const gr_complex* newest = d_sent.data() + d_fill;
    read_between_samples(out, newest, start - double(d_taken));
    if (const double slip = (d_clock.ratio - 1) * segment_len; slip != 0) {
        segment_values change;
        read_between_samples(change.data(), newest, start - double(d_taken) + slip);
        for (int i = 0; i < segment_len; i++) {
            change[i] -= out[i];
        }
        add_ramped(out, change.data(), 0, 1.0F / segment_len, segment_len);
    }
}

int64_t sample_clock::received_during(int64_t sent) const
{
    const double since_anchor = (double(sent) - d_anchor_place) / d_clock.ratio;
    return d_anchor + int64_t(std::ceil(since_anchor + d_clock.flight));
}

} // namespace gr::afdm_isac::kernel::simulation
