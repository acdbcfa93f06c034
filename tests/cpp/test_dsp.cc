// SPDX-License-Identifier: GPL-3.0-or-later
// The transforms and vector loops against their definitions, at every width that the processor has.

#include "dsp/interpolation.h"
#include "dsp/lane_fft.h"
#include "dsp/peak.h"
#include "dsp/phasors.h"
#include "dsp/simd.h"
#include "dsp/streaming.h"
#include "dsp/vector_ops.h"
#include <boost/test/unit_test.hpp>
#include <random>

using namespace gr::afdm_isac::kernel;

namespace {

samples noise(int count, unsigned seed)
{
    std::mt19937 bits(seed);
    std::normal_distribution<float> normal;
    samples values(count);
    std::generate_n(parts(values.data()), 2 * count, [&] { return normal(bits); });
    return values;
}

//! Σ value(t)·exp(j2π·bin·t/n)
template <typename Value>
gr_complexd fourier_sum(int n, int bin, const Value& value)
{
    const gr_complexd step = phasor(double(bin) / n);
    gr_complexd sum = 0;
    for (int t = n - 1; t >= 0; t--) {
        sum = sum * step + gr_complexd(value(t));
    }
    return sum;
}

//! The largest error among `count` values, of which it takes every `step`-th.
template <typename Expected>
double worst_error(const gr_complex* values, int count, const Expected& expected, int step = 1)
{
    double worst = 0;
    for (int i = 0; i < count; i += step) {
        const double error = std::abs(gr_complexd(values[i]) - gr_complexd(expected(i)));
        worst = error <= worst ? worst : std::isnan(error) ? HUGE_VAL : error;
    }
    return worst;
}

void check_transforms(int n, int lanes)
{
    const fft transform(n, lanes);
    const samples a = noise(n + 1, 1), b = noise(n, 2);
    const gr_complex* odd = a.data() + 1; // not aligned
    const int step = 2 * (n / 200) + 7, first = n / 3 - 1, count = n / 2 + 3;
    const double tolerance = 3e-6 * std::sqrt(n);
    samples buffer(n + 1);
    gr_complex* out = buffer.data() + 1;
    const auto error = [&](int values, int sign, const auto& input) {
        return worst_error(
            out, values, [&](int k) { return fourier_sum(n, sign * k, input); }, step);
    };
    transform.inverse(out, odd);
    BOOST_TEST(error(n, 1, [&](int t) { return odd[t]; }) < tolerance);
    transform.forward(out, { odd, first, count });
    const auto padded = [&](int t) { return t >= first && t < first + count ? odd[t - first] : 0; };
    BOOST_TEST(error(n, -1, padded) < tolerance);
    transform.convolve(out, odd, b.data());
    BOOST_TEST(error(n, 1, [&](int m) { return odd[m] * b[m]; }) < tolerance);
    for (const int lags : { n * 3 / 10, n }) {
        out[n - 1] = 7;
        transform.correlate(out, odd, b.data(), lags);
        BOOST_TEST(error(lags, 1, [&](int m) { return odd[m] * std::conj(b[m]); }) < tolerance);
        BOOST_TEST((out[n - 1] == gr_complex(7)) == (lags < n));
    }
}

} // namespace

BOOST_AUTO_TEST_CASE(every_transform_is_the_fourier_sum)
{
    for (int lanes = 8; lanes <= simd::widest(); lanes *= 2) {
        for (int n = 192; n <= 8192; n = fast_length(n + 1)) {
            BOOST_TEST_CONTEXT(n << " values in " << lanes << " lanes")
            {
                check_transforms(n, lanes);
            }
        }
    }
    check_transforms(99, 0);
    check_transforms(256, 0);
}

BOOST_AUTO_TEST_CASE(each_lane_is_transformed_by_itself)
{
    for (int lanes = 4; lanes <= simd::widest(); lanes *= 2) {
        for (int n = 4; n <= 1024; n = fast_length(n + 1)) {
            const lane_fft transform(n, lanes);
            const samples in = noise(n * lanes, 3);
            samples work(transform.work_size()), bins(n);
            transform.forward(work.data(), { in.data(), 0, n * lanes }, in.data());
            const int lane = n % 7 % lanes, series = simd::value_in(lane, lanes);
            for (int bin = 0; bin < n; bin++) {
                const float* pack = parts(work.data() + transform.position_of(bin));
                bins[bin] = { pack[lane], pack[lanes + lane] };
            }
            const auto expected = [&](int bin) {
                return fourier_sum(n, -bin, [&](int t) { return in[t * lanes + series]; });
            };
            BOOST_TEST(worst_error(bins.data(), n, expected, 1 + n / 256 * 6) < 3e-6 * std::sqrt(n),
                       n << " values in " << lanes << " lanes");
        }
    }
}

BOOST_AUTO_TEST_CASE(vector_loops_serve_every_length)
{
    const samples a = noise(200, 4), b = noise(200, 5), c = noise(200, 6);
    const std::array<float, 3> taps{ 0.5F, -2, 3 };
    for (int n = 1; n < 100; n++) {
        samples out(n), image(n);
        const auto is = [&](const samples& values, const auto& expected) {
            return worst_error(values.data(), n, expected) < 1e-5;
        };
        const auto mirrored = [&](int m) { return b[(n - m) % n]; };
        add_correlations(out.data(), image.data(), a.data(), b.data(), n);
        BOOST_TEST(is(out, [&](int m) { return a[m] * std::conj(b[m]); }));
        BOOST_TEST(is(image, [&](int m) { return a[m] * mirrored(m); }));
        apply_with_image(out.data(), b.data(), a.data(), c.data(), n);
        BOOST_TEST(is(out, [&](int m) { return b[m] * a[m] + std::conj(mirrored(m)) * c[m]; }));
        convolve(out.data(), a.data() + 1, b.data(), 2, n);
        BOOST_TEST(is(out, [&](int i) { return a[i + 1] * b[0] + a[i] * b[1]; }));
        filter(out.data(), a.data(), 2, taps.data(), 3, n);
        BOOST_TEST(is(out, [&](int i) { return 0.5F * a[i] - 2.0F * a[i + 2] + 3.0F * a[i + 4]; }));
        const auto product = fourier_sum(n, 0, [&](int t) { return a[t] * std::conj(b[t]); });
        BOOST_TEST(std::abs(inner_product(a.data(), b.data(), n) - product) < 1e-4);
        const auto sum = fourier_sum(n, 0, [&](int t) { return std::norm(a[t]); });
        BOOST_TEST(std::abs(energy(a.data(), n) - sum) < 1e-4);
        std::vector<int> taken, strong;
        for_each_above(a.data(), n, 1, [&](int i) { taken.push_back(i); });
        for (int i = 0; i < n; i++) {
            strong.insert(strong.end(), std::norm(a[i]) > 1 ? 1 : 0, i);
        }
        BOOST_TEST(taken == strong);
    }
}

BOOST_AUTO_TEST_CASE(a_strided_transform_reads_its_packs_where_they_lie)
{
    constexpr int n = 96, count = 53, stride = 37;
    const samples in = noise(count * stride, 8);
    for (int lanes = 4; lanes <= simd::widest(); lanes *= 2) {
        const lane_fft transform(n, lanes);
        samples work(transform.work_size());
        transform.forward_strided(work.data(), in.data(), stride, count, in.data());
        for (int bin = 0; bin < n; bin++) {
            const float* pack = parts(work.data() + transform.position_of(bin));
            const auto expected = fourier_sum(n, -bin, [&](int t) {
                return t < count ? in[t * stride + simd::value_in(3, lanes)] : 0;
            });
            BOOST_TEST(std::abs(gr_complexd(pack[3], pack[lanes + 3]) - expected) < 1e-4);
        }
    }
}

BOOST_AUTO_TEST_CASE(resampling_reads_a_tone_between_its_samples)
{
    constexpr int count = 50, margin = 6;
    const auto tone = [](double t) { return std::polar(1.0, 2 * pi * 0.21 * t); };
    samples in(count + 2 * margin), out(count);
    for (size_t t = 0; t < in.size(); t++) {
        in[t] = tone(double(t) - margin);
    }
    sinc_kernel(margin, 1, 8).resample(out.data(), count, in.data() + margin, -1.3, 1.07);
    const auto expected = [&](int i) { return tone(std::clamp(1.07 * i - 1.3, 0.0, count - 1.0)); };
    BOOST_TEST(worst_error(out.data(), count, expected) < 1e-3);
}

BOOST_AUTO_TEST_CASE(streaming_copies_every_piece_and_no_more)
{
    const samples from = noise(40, 9);
    for (int first = 0; first < 9; first++) {
        for (int count = 0; count <= 40; count++) {
            samples to(60), expected(60);
            stream(to.data() + first, from.data(), count, 1 << 24);
            std::copy_n(from.begin(), count, expected.begin() + first);
            BOOST_TEST((to == expected));
        }
    }
}

BOOST_AUTO_TEST_CASE(phasors_stay_exact_along_a_table)
{
    samples table(100001);
    fill_phasors(table, -0.3712);
    const auto expected = [](int k) { return std::polar(1.0, -2 * pi * 0.3712 * k); };
    BOOST_TEST(worst_error(table.data(), 100001, expected, 1000) < 3e-7);
}

BOOST_AUTO_TEST_CASE(a_rank_is_that_of_the_sorted_values)
{
    const samples source = noise(300, 7);
    for (const float step : { 1e-6F, 1.0F, 100.0F }) { // from all different to all equal
        std::vector<float> values(source.size());
        std::transform(source.begin(), source.end(), values.begin(), [=](gr_complex z) {
            return std::round(z.real() / step);
        });
        std::vector<float> sorted = values;
        std::sort(sorted.begin(), sorted.end());
        for (int rank = 0; rank < 300; rank += 23) {
            std::vector<float> copy = values;
            BOOST_TEST(ranked(copy, rank) == sorted[rank]);
        }
    }
}
