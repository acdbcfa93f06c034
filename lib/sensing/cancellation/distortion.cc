// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/distortion.h"
#include "dsp/linear_solve.h"
#include "dsp/vector_ops.h"
#include "sensing/cancellation/front_end_model.h"
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

using term_weights = distortion_terms::weights;

//! Re(a^H·b)
double real_product(const term_weights& a, const term_weights& b)
{
    double sum = 0;
    for (size_t k = 0; k < a.size(); k++) {
        sum += (std::conj(a[k]) * b[k]).real();
    }
    return sum;
}

void add_weights(term_weights& sum, const term_weights& change, double step)
{
    for (size_t k = 0; k < sum.size(); k++) {
        sum[k] += step * change[k];
    }
}

//! Zeroes the column where the residual is blanked. Returns Σ |column·residual·scale|².
VECTORISED
float mask_and_weigh(float* column, const float* residual, float scale, int n)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t t = 0; t < n; t++) {
        const float noise = square(residual[2 * t] * scale) + square(residual[2 * t + 1] * scale);
        const float kept = noise > 0 ? 1 : 0;
        sum += noise * (square(column[2 * t]) + square(column[2 * t + 1]));
        column[2 * t] *= kept;
        column[2 * t + 1] *= kept;
    }
    return sum;
}

} // namespace

distortion_canceller::distortion_canceller(reference_signal& reference,
                                           const static_channel& channel,
                                           thread_team& team)
    : d_reference(reference), d_channel(channel), d_terms(reference, team)
{
    d_columns.fill(samples(reference.sent.layout().block_len));
}

double distortion_canceller::share(const decomposition& frame)
{
    // The clutter's own cube stands in for the terms. Less its linear part it has a power of 2.
    const residual_sums& total = frame.total;
    const double seen = power(total.cubic - 2.0 * total.gain) / (2 * total.count * total.residual);
    const double by_chance = square(thresholds::chance_sigmas) / total.count;
    return seen > by_chance ? seen : 0;
}

term_weights distortion_canceller::equations::times(const weights& by) const
{
    weights product{};
    for (int i = 0; i < size; i++) {
        for (int j = 0; j < size; j++) {
            product[i] += (j <= i ? gram[i * size + j] : std::conj(gram[j * size + i])) * by[j];
        }
    }
    return product;
}

// Gives nothing if the blocks were silent or blanked.
std::optional<term_weights> distortion_canceller::equations::solve(weights wanted,
                                                                   const selection& used) const
{
    auto loaded = gram;
    for (int i = 0; i < size; i++) {
        for (int j = 0; j < i; j++) {
            loaded[i * size + j] *= used[i] && used[j] ? 1 : 0;
        }
        loaded[i * size + i] += thresholds::distortion_loading * gram[0].real();
        wanted[i] *= used[i] ? 1 : 0;
    }
    return solve_hermitian(loaded.data(), wanted.data(), size) ? std::optional(wanted)
                                                               : std::nullopt;
}

// On some evenly spread blocks: the few weights need no more. `phase` moves on to other blocks.
distortion_canceller::equations
distortion_canceller::gather(const decomposition& frame, int samples_wanted, int phase)
{
    const grid& layout = d_reference.sent.layout();
    const float scale = frame.clutter_scale();
    const int stride = std::max(1, frame.width() / samples_wanted);
    d_terms.set_paths(d_channel);
    equations normal;
    for (int block = phase % stride; block < layout.blocks; block += stride) {
        const int count = d_reference.sent.block_size(block);
        const gr_complex* residual = frame.residual + ptrdiff_t(block) * layout.block_len;
        d_terms.write_columns(d_columns, frame, block, scale);
        for (int i = 0; i < size; i++) {
            gr_complex* column = d_columns[i].data();
            normal.by_chance[i] += mask_and_weigh(parts(column), parts(residual), scale, count);
            normal.correlation[i] += inner_product(residual, column, count) * double(scale);
            for (int j = 0; j <= i; j++) {
                normal.gram[i * size + j] += inner_product(d_columns[j].data(), column, count);
            }
        }
        normal.residual += energy(residual, count) * square(double(scale));
        normal.count += count;
    }
    // Phase noise is loudest where the terms are, so the residual's mean power would be too low.
    for (int i = 0; i < size; i++) {
        const double own = normal.gram[i * size + i].real();
        normal.by_chance[i] *= own > 0 ? d_reference.psf.cell() / own : 0;
    }
    return normal;
}

// Leaves out each source whose part the others can take on, but for chance or `negligible` energy.
void distortion_canceller::leave_out_sources(weights& by,
                                             const equations& normal,
                                             double negligible)
{
    selection used = selection().set();
    for (const source of : { source::clutter, source::between_samples, source::beside_samples }) {
        selection others = used;
        weights own{};
        double by_chance = 0;
        for (int k = 0; k < size; k++) {
            if (distortion_terms::all[k].of == of) {
                others[k] = false;
                own[k] = by[k];
                by_chance += normal.by_chance[k];
            }
        }
        const weights seen = normal.times(own);
        const auto stand_in = normal.solve(seen, others);
        const double allowed = std::max(negligible, thresholds::source_over_chance * by_chance);
        if (stand_in && real_product(own, seen) - real_product(*stand_in, seen) <= allowed) {
            add_weights(by, own, -1);
            add_weights(by, *stand_in, 1);
            used = others;
        }
    }
}

void distortion_canceller::fit(decomposition& frame, front_end_model& model)
{
    const equations normal = gather(frame, thresholds::distortion_samples, 0);
    auto change = normal.solve(normal.correlation, selection().set());
    if (!change) {
        return;
    }
    leave_out_sources(*change, normal, 0);
    add_weights(d_fitted, *change, 1);
    d_terms.add_compression(*change, frame, model);
    d_terms.synthesise(*change, nullptr, [&](int first, int count, const gr_complex* distortion) {
        add_scaled(frame.clutter.data() + first, distortion, 1, count);
    });
}

bool distortion_canceller::recall(decomposition& frame,
                                  front_end_model& model,
                                  const gr_complex* window,
                                  callback<int, int, const gr_complex*> sink)
{
    d_fitted = d_remembered.value_or(weights{});
    d_terms.set_paths(d_channel);
    d_terms.synthesise(d_fitted, window, sink);
    d_terms.add_compression(d_fitted, frame, model);
    return model.has_additive_parts();
}

bool distortion_canceller::review(const decomposition& frame, bool is_recalled)
{
    forget();
    d_reviews = (d_reviews + 1) % frame.chunks();
    const equations normal = gather(frame, thresholds::reviewed_samples, d_reviews);
    const auto change = normal.solve(normal.correlation, selection().set());
    if (!change || normal.residual <= 0) {
        return false;
    }
    const double explained = real_product(*change, normal.correlation);
    const double by_chance = std::accumulate(normal.by_chance.begin(), normal.by_chance.end(), 0.0);
    const double error = explained - by_chance;
    // The step is larger the more of the change is no chance. Tracking can double it.
    const double step = error > 0 ? error / explained / 2 : 0;
    weights better = d_fitted;
    add_weights(better, *change, std::max(step, thresholds::least_distortion_step));
    leave_out_sources(better, normal, thresholds::negligible_share * normal.residual);
    const double cancelled = real_product(better, normal.times(better));
    if (cancelled > thresholds::least_share * normal.residual) {
        d_remembered = better;
        d_power = cancelled / normal.count;
    }
    // Under strong phase noise a new fit leaves more than least_share too, and would be no better.
    const double before = std::exchange(d_error, error / normal.residual);
    return !is_recalled ||
           d_error <= std::clamp(before, thresholds::least_share, thresholds::most_inherited_error);
}

} // namespace gr::afdm_isac::kernel
