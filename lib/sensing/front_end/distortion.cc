// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/distortion.h"
#include "dsp/linear_solve.h"
#include "dsp/simd.h"
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

enum group_start {
    on_samples = 0,
    between_samples = 3,
    beside_samples = 6,
    in_receiver = 8,
    in_filter = 10,
    all_weights = 12
};

constexpr double nudge = 0.01;         // of a tap of F, for its derivative
constexpr double largest_tap = 0.45;   // of F, which then has a short inverse
constexpr int reviewed_samples = 4096; // on which chance explains a tenth of `least_share`
constexpr int fitted_samples = 32768;

// The Laguerre polynomials L_k^(1) of |s|²/power. Times s, they are orthogonal for Gaussian data.
constexpr float laguerre[3][4] = { { 2, -1, 0, 0 }, { 3, -3, 0.5F, 0 }, { 4, -6, 2, -1.0F / 6 } };

bool has_any(const distortion_weights& weights, int first, int end)
{
    return std::any_of(
        &weights[first], weights.data() + end, [](gr_complexd each) { return each != 0.0; });
}

template <typename T>
INLINED T horner(const std::array<gr_complex, 4>& c, int part, T x)
{
    const float* each = parts(c.data()) + part;
    return each[0] + x * (each[2] + x * (each[4] + x * each[6]));
}

//! out += s·Σ weights[k]·L(|s|²/mean_power)
void add_polynomial(
    gr_complex* out, const gr_complex* s, span<const gr_complexd> weights, double mean_power, int n)
{
    std::array<gr_complex, 4> c{};
    for (size_t k = 0; k < weights.size() * c.size(); k++) {
        c[k % c.size()] += gr_complex(weights[k / c.size()]) * laguerre[k / c.size()][k % c.size()];
    }
    if (c == decltype(c){}) {
        return;
    }
    simd::run([=, scale = float(1 / mean_power)](auto p) {
        ptrdiff_t t = 0;
        for (; t + p.lanes <= n; t += p.lanes) {
            const auto z = p.load_split(s + t);
            const auto x = (z.re * z.re + z.im * z.im) * scale;
            p.store(out + t, p.load_split(out + t) + z.times(horner(c, 0, x), horner(c, 1, x)));
        }
        for (; t < n; t++) {
            const float x = power(s[t]) * scale;
            out[t] += s[t] * gr_complex(horner(c, 0, x), horner(c, 1, x));
        }
    });
}

//! Phase tracking has taken a share of the distortion in quadrature with the replica. Unless that
//! is made up for, the weights stay short of it, and the tracker stays on to take the rest.
void untrack(gr_complex* out,
             const gr_complex* residual,
             const gr_complex* replica,
             float retained,
             int count)
{
    const float more = 1 / std::max(2 * retained - 1, 1 / 3.0F) - 1;
    for (int t = 0; t < count; t++) {
        const float across =
            (residual[t] * std::conj(replica[t])).imag() / (power(replica[t]) + 1e-30F);
        out[t] = (residual[t] + gr_complex(0, more * across) * replica[t]) * retained;
    }
}

double replica_power_of(const decomposition& frame)
{
    return std::max(frame.replica_power(), 1e-30);
}

} // namespace

double distortion_share(const distortion_weights& weights)
{
    const auto of_order = [&](int k) {
        return weights[on_samples + k] + weights[between_samples + k] + weights[in_receiver + k];
    };
    return 2 * power(of_order(0)) + 3 * power(of_order(1));
}

distortion::distortion(const reference_signal& reference,
                       const block_filter& band_edge,
                       thread_team& team)
    : d_reference(reference),
      d_grid(reference.layout()),
      d_band_edge(band_edge),
      d_team(team),
      d_half_advance(d_grid.fft_len),
      d_paths(d_grid.fft_len)
{
    d_filters.fill({ d_paths, d_paths });
    d_scratch.assign(team.size(), { d_paths, d_paths, d_paths, d_paths, d_paths });
    d_columns.fill(d_paths);
    for (int bin = 0, n = d_grid.fft_len; bin < n; bin++) {
        d_half_advance[bin] = phasor((2 * bin < n ? bin : bin - n) / (2.0 * n));
    }
}

void distortion::shape_filter(response_of_filter& out, const distortion_weights& weights) const
{
    for (int bin = 0; bin < d_grid.fft_len; bin++) {
        const gr_complex earlier = square(d_half_advance[bin]);
        const gr_complex value = 1.0F + gr_complex(weights[in_filter]) * earlier +
                                 gr_complex(weights[in_filter + 1]) * std::conj(earlier);
        out.ahead[bin] = value / float(d_grid.fft_len);
        out.inverse[bin] = std::conj(value) / power(value);
    }
}

void distortion::load(const distortion_weights& weights)
{
    d_weights = weights;
    if (has_any(weights, in_filter, all_weights)) {
        shape_filter(d_filters[0], weights);
    }
}

// Leaves the block behind F in the scratch. A null `filter` is none.
void distortion::load_block(int block,
                            const response_of_filter* filter,
                            bool with_between,
                            scratch& work) const
{
    const int n = d_grid.fft_len, first = block * d_grid.block_len;
    const fft& transform = d_reference.sent.transform();
    const gr_complex* spectrum = d_reference.sent.spectrum(block);
    if (filter != nullptr) {
        multiply(work.spectrum.data(), spectrum, filter->ahead.data(), n);
        transform.inverse(work.on.data(), work.spectrum.data());
    } else {
        zero_padded{ d_reference.tx() + first, 0, d_grid.frame_len - first }.copy(
            work.on.data(), 0, n);
        if (with_between) {
            set_zero(work.spectrum);
            add_scaled(work.spectrum.data(), spectrum, 1 / float(n), n);
        }
    }
    if (with_between) {
        transform.convolve(work.between.data(), work.spectrum.data(), d_half_advance.data());
    }
}

// Writes the spectrum of the transmitter's terms to the scratch's `sum`.
void distortion::add_terms(const distortion_weights& weights,
                           const response_of_filter* filter,
                           scratch& work) const
{
    const int n = d_grid.fft_len;
    const fft& transform = d_reference.sent.transform();
    const double mean = d_reference.echo_power();
    if (has_any(weights, on_samples, between_samples) ||
        has_any(weights, beside_samples, in_receiver)) {
        set_zero(work.terms);
        add_polynomial(work.terms.data(), work.on.data(), { &weights[on_samples], 3 }, mean, n);
        add_polynomial(
            work.terms.data(), &work.on[1], { &weights[beside_samples], 1 }, mean, n - 1);
        add_polynomial(
            &work.terms[1], work.on.data(), { &weights[beside_samples + 1], 1 }, mean, n - 1);
        transform.forward(work.sum.data(), work.terms.data());
    } else {
        set_zero(work.sum);
    }
    if (has_any(weights, between_samples, beside_samples)) {
        set_zero(work.terms);
        add_polynomial(
            work.terms.data(), work.between.data(), { &weights[between_samples], 3 }, mean, n);
        transform.forward(work.spectrum.data(), work.terms.data());
        add_correlation(work.sum.data(), work.spectrum.data(), d_half_advance.data(), n);
    }
    if (filter != nullptr) {
        multiply(work.sum.data(), work.sum.data(), filter->inverse.data(), n);
    }
}

const gr_complex* distortion::radiated(int block, int member)
{
    const gr_complex* spectrum = d_reference.sent.spectrum(block);
    if (!has_any(d_weights, on_samples, in_receiver)) {
        return spectrum;
    }
    scratch& work = d_scratch[member];
    const response_of_filter* filter =
        has_any(d_weights, in_filter, all_weights) ? d_filters.data() : nullptr;
    load_block(block, filter, has_any(d_weights, between_samples, beside_samples), work);
    add_terms(d_weights, filter, work);
    add_scaled(work.sum.data(), spectrum, 1, d_grid.fft_len);
    return work.sum.data();
}

bool distortion::compresses() const { return has_any(d_weights, in_receiver, in_filter); }

// The receiver has compressed the band's edge too, and that has been filtered off.
void distortion::compress(decomposition& frame, gr_complex* spare)
{
    d_team.for_each(d_grid.blocks, [&](int block, int member) {
        const int first = block * d_grid.block_len, count = d_reference.sent.block_size(block);
        gr_complex* replica = d_scratch[member].on.data();
        frame.write_replica(replica, first, count);
        std::fill_n(spare + first, count, 0);
        add_polynomial(
            spare + first, replica, { &d_weights[in_receiver], 2 }, replica_power_of(frame), count);
    });
    d_team.for_each(d_grid.blocks, [&](int block, int member) {
        const int first = block * d_grid.block_len, count = d_reference.sent.block_size(block);
        gr_complex* added = d_scratch[member].on.data();
        d_band_edge.filter_run(added, spare + first, count, first, d_grid.width - first - count);
        subtract(frame.residual + first, frame.residual + first, added, 0, count);
        frame.measure_block(block);
    });
    frame.add_up();
}

// Each column is what a block of the replica gains for one unknown.
void distortion::write_columns(const decomposition& frame,
                               const distortion_weights& weights,
                               int block)
{
    scratch& work = d_scratch[0];
    const int first = block * d_grid.block_len, count = d_reference.sent.block_size(block);
    const auto receive = [&](samples& column,
                             const distortion_weights& by,
                             const response_of_filter* filter) {
        add_terms(by, filter, work);
        d_reference.sent.transform().convolve(work.terms.data(), work.sum.data(), d_paths.data());
        std::copy_n(&work.terms[d_grid.lags - 1], count, column.begin());
    };
    const response_of_filter* filter =
        has_any(weights, in_filter, all_weights) ? d_filters.data() : nullptr;
    load_block(block, filter, true, work);
    for (int k = 0; k < in_receiver; k++) {
        distortion_weights alone{};
        alone[k] = 1;
        receive(d_columns[k], alone, filter);
    }
    const int margin = d_reference.delay().kernel().half_len();
    const int before = std::min(margin, first),
              after = std::min(margin, d_grid.width - first - count);
    frame.write_replica(work.on.data(), first - before, before + count + after);
    for (int k = in_receiver; k < in_filter; k++) {
        const std::array<gr_complexd, 2> alone{ double(k == in_receiver),
                                                double(k != in_receiver) };
        set_zero(work.terms);
        add_polynomial(work.terms.data(),
                       work.on.data(),
                       alone,
                       replica_power_of(frame),
                       before + count + after);
        d_band_edge.filter_run(d_columns[k].data(), &work.terms[before], count, before, after);
    }
    std::copy_n(&work.on[before], count, d_columns[linear].begin());

    // F enters with its conjugate too, so each part of a tap has a column of its own.
    for (int part = 0; part < 4; part++) {
        samples& column = d_columns[linear + 1 + part];
        set_zero(column);
        if (has_any(weights, on_samples, in_receiver)) {
            load_block(block,
                       &d_filters[1 + part],
                       has_any(weights, between_samples, beside_samples),
                       work);
            receive(column, weights, &d_filters[1 + part]);
            add_scaled(column.data(), column.data(), float(1 / nudge - 1), count);
            for (int k = 0; k < in_receiver; k++) {
                add_scaled(
                    column.data(), d_columns[k].data(), gr_complex(-weights[k] / nudge), count);
            }
        }
    }
}

// The normal equations, from blocks that are spread over the frame.
void distortion::gather(const decomposition& frame, const distortion_weights& weights, int wanted)
{
    const chunks& pieces = d_reference.chunks;
    std::array<std::array<gr_complexd, columns>, columns> gram{};
    std::array<gr_complexd, columns> correlation{};
    d_energy = 0;
    const int stride =
        std::max(1, int(d_reference.echo_energy() / d_reference.echo_power() / wanted));
    for (int block = std::min(stride, d_grid.blocks) / 2; block < d_grid.blocks; block += stride) {
        const int first = block * d_grid.block_len, count = d_reference.sent.block_size(block);
        write_columns(frame, weights, block);
        gr_complex* left = d_scratch[0].on.data();
        untrack(left, frame.residual + first, d_columns[linear].data(), frame.retained, count);
        for (int i = 0; i < columns; i++) {
            for (int chunk = pieces.first_of(block); chunk < pieces.first_of(block + 1); chunk++) {
                std::fill_n(&d_columns[i][pieces.start(chunk) - first],
                            d_reference.is_kept(chunk) ? 0 : pieces.length(chunk),
                            0);
            }
            correlation[i] += inner_product(left, d_columns[i].data(), count);
            for (int j = 0; j <= i; j++) {
                gram[i][j] += inner_product(d_columns[j].data(), d_columns[i].data(), count);
            }
        }
        d_energy += energy(left, count);
    }
    // The unknowns are the weights' parts in turn, and last the gain's.
    const auto column_of = [](int unknown) {
        const bool is_filter = unknown / 2 >= in_filter && unknown / 2 < all_weights;
        const int column =
            is_filter ? linear + 1 + unknown - 2 * in_filter : std::min(unknown / 2, linear);
        return std::pair(column, unknown % 2 == 1 && !is_filter ? gr_complexd(0, 1) : 1);
    };
    for (int a = 0; a < unknowns; a++) {
        const auto [i, u] = column_of(a);
        d_wanted[a] = (std::conj(u) * correlation[i]).real();
        for (int b = 0; b < unknowns; b++) {
            const auto [j, v] = column_of(b);
            d_gram[a * unknowns + b] =
                (std::conj(u) * (j <= i ? gram[i][j] : std::conj(gram[j][i])) * v).real();
        }
        d_gram[a * unknowns + a] *= 1 + thresholds::static_loading;
    }
}

// Returns the share that the best step explains if the weights that are not used become zero.
double distortion::solve(solution& change,
                         const distortion_weights& weights,
                         std::bitset<unknowns> used) const
{
    const auto* now = reinterpret_cast<const double*>(weights.data());
    const auto left_of = [&](int a) {
        return std::inner_product(
            change.begin(), change.end(), &d_gram[a * unknowns], -d_wanted[a]);
    };
    std::array<int, unknowns> places{};
    int count = 0;
    for (int a = 0; a < unknowns; a++) {
        used[a] = used[a] && d_gram[a * unknowns + a] > 0;
        change[a] = used[a] || a >= 2 * all_weights ? 0 : -now[a];
        places[count] = a;
        count += int(used[a]);
    }
    std::array<gr_complexd, unknowns * unknowns> matrix;
    std::array<gr_complexd, unknowns> values;
    for (int i = 0; i < count; i++) {
        values[i] = -left_of(places[i]);
        for (int j = 0; j <= i; j++) {
            matrix[i * count + j] = d_gram[places[i] * unknowns + places[j]];
        }
    }
    if (count == 0 || !solve_hermitian(matrix.data(), values.data(), count)) {
        return -HUGE_VAL;
    }
    for (int i = 0; i < count; i++) {
        change[places[i]] = values[i].real();
    }
    double explained = 0;
    for (int a = 0; a < unknowns; a++) {
        explained += change[a] * (d_wanted[a] - left_of(a));
    }
    return explained / d_energy;
}

// A group costs time in every later frame, so it must earn its place.
distortion::step distortion::best_step(const distortion_weights& weights) const
{
    constexpr std::array starts{ all_weights,    in_filter,       in_receiver,
                                 beside_samples, between_samples, on_samples };
    std::bitset<unknowns> used;
    solution change{}, other{};
    double share = solve(change, weights, used.set());
    for (size_t group = 1; group < starts.size(); group++) {
        std::bitset<unknowns> fewer = used;
        for (int a = 2 * starts[group]; a < 2 * starts[group - 1]; a++) {
            fewer.reset(a);
        }
        if (const double less = solve(other, weights, fewer);
            less > share - thresholds::least_share / 3) {
            used = fewer;
            share = less;
            change = other;
        }
    }
    const double by_gain =
        (square(d_wanted[unknowns - 2]) + square(d_wanted.back())) / (d_gram.back() * d_energy);
    step found{ share - by_gain,
                weights,
                gr_complex(gr_complexd(change[unknowns - 2], change.back())) };
    for (size_t k = 0; k < weights.size(); k++) {
        found.weights[k] += gr_complexd(change[2 * k], change[2 * k + 1]);
    }
    const double largest = std::max(
        { largest_tap, std::abs(found.weights[in_filter]), std::abs(found.weights.back()) });
    found.weights[in_filter] *= largest_tap / largest;
    found.weights.back() *= largest_tap / largest;
    found.share = found.share > 0 ? found.share : 0; // also if there was nothing to fit
    return found;
}

distortion::step
distortion::fit(const decomposition& frame, const distortion_weights& weights, const samples& taps)
{
    if (frame.cubic_share() <= thresholds::least_share / 3 &&
        !has_any(weights, on_samples, all_weights)) {
        return { 0, weights, 0 };
    }
    d_reference.sent.tap_spectrum(d_paths.data(), taps.data(), d_scratch[0].terms.data());
    for (size_t part = 0; part < d_filters.size(); part++) {
        distortion_weights nudged = weights;
        if (part > 0) {
            nudged[in_filter + (part - 1) / 2] +=
                part % 2 == 1 ? gr_complexd(nudge) : gr_complexd(0, nudge);
        }
        shape_filter(d_filters[part], nudged);
    }
    gather(frame, weights, reviewed_samples);
    const step reviewed = best_step(weights);
    if (reviewed.share <= thresholds::least_share) {
        return reviewed;
    }
    gather(frame, weights, fitted_samples);
    return best_step(weights);
}

} // namespace gr::afdm_isac::kernel
