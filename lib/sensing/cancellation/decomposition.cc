// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/decomposition.h"
#include "sensing/cancellation/chunk_sums.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr double wanted_chunk_len = 128;

} // namespace

residual_sums& residual_sums::operator+=(const residual_sums& other)
{
    count += other.count;
    residual += other.residual;
    clutter += other.clutter;
    in_phase += other.in_phase;
    quadrature += other.quadrature;
    gain += other.gain;
    image += other.image;
    cubic += other.cubic;
    return *this;
}

decomposition::decomposition(const grid& layout, thread_team& team)
    : d_grid(layout), d_team(team), d_per_block(nearest(layout.block_len / wanted_chunk_len))
{
    const int64_t last = (int64_t(layout.width) * d_per_block - 1) / layout.block_len;
    sums.resize(last + 1);
    blanked.resize(sums.size());
    for (int64_t chunk = 0; chunk <= chunks(); chunk++) {
        d_starts.push_back(
            int(std::min<int64_t>(chunk * layout.block_len / d_per_block, layout.width)));
    }
}

void decomposition::reset(gr_complex* window, double static_power)
{
    residual = window;
    clutter_power = static_power;
    std::fill(blanked.begin(), blanked.end(), 0);
}

float decomposition::clutter_scale() const
{
    return clutter_power > 1e-60 ? float(1 / std::sqrt(clutter_power)) : 1;
}

void decomposition::turns_at_edges(samples& out, double frequency) const
{
    const auto shorter = int(mean_chunk_len()); // but for the last, chunks differ by one sample
    const std::array steps{ phasor(frequency * shorter), phasor(frequency * (shorter + 1)) };
    out.resize(chunks() + 1);
    gr_complexd turn = 1;
    for (int chunk = 0; chunk < chunks(); chunk++) {
        out[chunk] = turn;
        turn *= steps[chunk_len(chunk) > shorter ? 1 : 0];
    }
    out.back() = phasor(frequency * width());
}

void decomposition::for_each_chunk(callback<int, int, int> body)
{
    d_team.for_each(chunks(), [&](int chunk, int) {
        if (blanked[chunk] == 0) {
            body(chunk, chunk_start(chunk), chunk_len(chunk));
        }
    });
}

void decomposition::measure_block(int block, const gr_complex* clutter_block)
{
    const float m_scale = clutter_scale();
    for (int chunk = first_chunk_of(block); chunk < first_chunk_of(block + 1); chunk++) {
        const int first = chunk_start(chunk), count = chunk_len(chunk);
        if (blanked[chunk] != 0) {
            std::fill_n(residual + first, count, 0);
            sums[chunk] = {};
        } else {
            const gr_complex* m = clutter_block + (first - block * d_grid.block_len);
            sums[chunk] = sum_chunk(residual + first, m, m_scale, count);
        }
    }
}

void decomposition::add_up()
{
    total = {};
    for (const residual_sums& each : sums) {
        total += each;
    }
}

void decomposition::remeasure()
{
    d_team.for_each(d_grid.blocks, [&](int block, int) {
        measure_block(block, clutter.data() + ptrdiff_t(block) * d_grid.block_len);
    });
    add_up();
}

} // namespace gr::afdm_isac::kernel
