// SPDX-License-Identifier: GPL-3.0-or-later
// What Python cannot see: allocations, and (under the sanitizers) bounds and races.

#include "allocations.h"
#include "dsp/linear_solve.h"
#include "modem/modem.h"
#include "sensing/estimator.h"
#include "simulation/channel.h"
#include "simulation/random.h"
#include <boost/test/unit_test.hpp>

using namespace gr::afdm_isac;

namespace {

//! One frame of random symbols through a scene with leakage and the given targets.
struct loopback {
    loopback(const waveform& shape, const std::vector<reflector>& targets)
        : loopback(shape, scene_of(targets), 0)
    {
    }

    loopback(const waveform& shape, const scene& surroundings, uint64_t seed)
        : wf(shape),
          modulator(wf),
          air(surroundings, wf.sample_rate(), wf.carrier_freq, wf.frame_len()),
          symbols(size_t(wf.n) * wf.n_sym),
          tx(wf.frame_len()),
          rx(wf.frame_len())
    {
        const kernel::random_stream draws(1 + seed, 99);
        for (size_t i = 0; i < symbols.size(); i++) {
            symbols[i] = draws.gaussian(int64_t(i));
        }
        modulator.modulate(tx.data(), symbols.data(), wf.n_sym);
        const int given =
            air.process(rx.data(), wf.frame_len(), tx.data(), wf.frame_len()).produced;
        air.drain(rx.data() + given, wf.frame_len());
    }

    estimator::rx_frames received() const { return estimator::rx_frames(rx); }

    static scene scene_of(const std::vector<reflector>& targets)
    {
        scene result;
        result.targets = targets;
        result.leakage = reflector{ 0.4, 0, 45 };
        result.snr_db = 0;
        result.hardware.passband = 0.95;
        return result;
    }

    waveform wf;
    kernel::modem modulator;
    kernel::channel air;
    kernel::samples symbols, tx, rx;
};

sensing_options options_for(const waveform& wf, const char* clutter, int threads)
{
    return { 2 * wf.bandwidth / wf.n, wf.n_cpp / wf.bandwidth, 1e-8, clutter, "os", threads };
}

} // namespace

BOOST_AUTO_TEST_CASE(nothing_is_allocated_per_frame)
{
    const waveform wf;
    loopback quiet(wf, {}), busy(wf, { { 50, 400, 25 }, { 170, -90, -15 } });
    kernel::staged_estimator estimator(wf, options_for(wf, "leakage", 2));
    const image_axes axes = estimator.axes_of_detect();
    std::vector<float> power(size_t(axes.rows) * axes.columns);
    estimator.detect(quiet.tx, quiet.received());

    const long before = allocations();
    const size_t found = estimator.detect(busy.tx, busy.received(), { power, {} }).size();
    estimator.image(busy.tx, busy.received(), { power, {} });
    quiet.modulator.modulate(quiet.tx.data(), quiet.symbols.data(), wf.n_sym);
    quiet.air.process(quiet.rx.data(), wf.frame_len(), quiet.tx.data(), wf.frame_len());
    const long after = allocations();
    BOOST_TEST(before > 0);
    BOOST_TEST(after == before);
    BOOST_TEST(found == 2U);
}

BOOST_AUTO_TEST_CASE(every_part_of_the_canceller_runs_on_threads_and_allocates_nothing)
{
    const waveform wf{ 1024, 64, 32, 9.0 / 2048, 0, 20e6, 5.8e9, 1.25 };
    scene air = loopback::scene_of({ { 150, 300, -8 }, { 1500, 0, 20 } });
    air.leakage = reflector{ 0.4, 0, 55 };
    air.hardware.tx_phase_noise_deg = air.hardware.rx_phase_noise_deg = 1;
    air.hardware.freq_offset = 1000;
    air.hardware.distortion_db = -35;
    air.hardware.iq_gain_db = 0.2;
    air.hardware.gain_step_db = 0.5;
    air.hardware.gain_step_time = 1e-3;
    air.tones = { { 3.3e6, 20 } };
    air.bursts = { { 40, 0.05, 4e-5 } };
    const loopback ideal(wf, {}), real(wf, air, 1);
    kernel::staged_estimator estimator(wf, options_for(wf, "static", 3));
    estimator.detect(ideal.tx, ideal.received());

    const long before = allocations();
    const auto& targets = estimator.detect(real.tx, real.received());
    const long after = allocations();
    BOOST_TEST(after == before);
    BOOST_TEST_REQUIRE(targets.size() == 1U);
    BOOST_TEST(targets[0].doppler == 2 * 300 * 5.8e9 / speed_of_light,
               boost::test_tools::tolerance(0.01));
    BOOST_TEST(estimator.quality().blanked > 0.04);
}

BOOST_AUTO_TEST_CASE(what_the_canceller_carries_between_frames_allocates_nothing)
{
    const waveform wf{ 1024, 64, 32, 9.0 / 2048, 0, 20e6, 5.8e9, 1.25 };
    scene air = loopback::scene_of({ { 150, 300, 8 }, { 60, -200, -12 } });
    air.hardware.tx_phase_noise_deg = air.hardware.rx_phase_noise_deg = 1;
    air.hardware.freq_offset = 1000;
    air.hardware.distortion_db = -35;
    air.tones = { { 3.3e6, 10 } };
    const loopback ideal(wf, {}), first(wf, air, 1), second(wf, air, 2);
    kernel::staged_estimator estimator(wf, options_for(wf, "static", 3));
    estimator.detect(ideal.tx, ideal.received());

    const long before = allocations();
    size_t found = 0;
    for (const loopback* frame : { &first, &second, &first, &ideal }) {
        found += estimator.detect(frame->tx, frame->received()).size();
    }
    const long after = allocations();
    BOOST_TEST(after == before);
    BOOST_TEST(found == 6U);
}

BOOST_AUTO_TEST_CASE(two_antennas_run_on_threads_and_allocate_nothing)
{
    const waveform wf{ 1024, 64, 48, 9.0 / 2048, 0, 20e6, 5.8e9, 1.25 };
    const loopback frame(wf, { { 150, 300, -15 } });
    std::vector<gr_complex> both(frame.rx.begin(), frame.rx.end());
    both.insert(both.end(), frame.rx.begin(), frame.rx.end());
    sensing_options options = options_for(wf, "static", 3);
    options.antennas = { 0, 0.025 };
    kernel::staged_estimator estimator(wf, options);
    estimator.detect(frame.tx, estimator::rx_frames(both, 2));

    const long before = allocations();
    size_t found = 0;
    for (int count = 0; count < 2; count++) {
        found += estimator.detect(frame.tx, estimator::rx_frames(both, 2)).size();
    }
    const long after = allocations();
    BOOST_TEST(after == before);
    BOOST_TEST(found == 2U);
}

BOOST_AUTO_TEST_CASE(the_moving_channel_and_the_window_allocate_nothing)
{
    const waveform wf{ 1024, 64, 32, 9.0 / 2048, 0, 20e6, 5.8e9, 1.25 };
    const loopback quiet(wf, {}),
        busy(wf, { { 30, 100, 30 }, { 90, -250, 20 }, { 200, 100, -12 } });
    sensing_options options = options_for(wf, "leakage", 3);
    options.window = "kaiser";
    kernel::staged_estimator estimator(wf, options);
    const image_axes axes = estimator.axes_of_detect();
    std::vector<float> power(size_t(axes.rows) * axes.columns);
    estimator.detect(quiet.tx, quiet.received());

    const long before = allocations();
    const size_t found = estimator.detect(busy.tx, busy.received(), { power, {} }).size();
    const long after = allocations();
    BOOST_TEST(after == before);
    BOOST_TEST(found == 3U);
}

BOOST_AUTO_TEST_CASE(threads_find_the_targets_in_the_corners_of_the_search)
{
    const waveform wf{ 640, 96, 32 };
    const double fastest = speed_of_light * wf.bandwidth / wf.n / wf.carrier_freq;
    const loopback frame(wf, { { 117, fastest, 20 }, { 1, -fastest, -5 } });
    kernel::staged_estimator estimator(wf, options_for(wf, "static", 3));
    const auto& targets = estimator.detect(frame.tx, frame.received());
    BOOST_TEST_REQUIRE(targets.size() == 2U);
    BOOST_TEST(targets[0].doppler == 384e3, boost::test_tools::tolerance(1e-3));
    BOOST_TEST(targets[1].doppler == -384e3, boost::test_tools::tolerance(1e-3));
}

BOOST_AUTO_TEST_CASE(odd_shapes_find_the_leakage)
{
    for (const waveform& wf : { waveform{ 512, 0, 1 },
                                waveform{ 99, 99, 3, 0.1, 0.2 },
                                waveform{ 7, 1, 300 },
                                waveform{ 101, 50, 9, 0.01 },
                                waveform{ 64, 8, 20, 0.02, 0, 1e6, 1e9, 4 },
                                waveform{ 16, 4, 24, 0, 0, 1e6, 1e9, 16 } }) {
        const loopback frame(wf, {});
        for (const double doppler_share : { 0.0, 1.0 }) {
            sensing_options options = options_for(wf, "none", 2);
            options.max_doppler *= doppler_share;
            options.pfa = 1e-3;
            kernel::staged_estimator estimator(wf, options);
            const image_axes axes = estimator.axes_of_image();
            std::vector<float> power(size_t(axes.rows) * axes.columns);
            estimator.image(frame.tx, frame.received(), { power, {} });
            BOOST_TEST(power[axes.columns / 2] > 1e4);
            const auto& targets = estimator.detect(frame.tx, frame.received());
            BOOST_TEST_REQUIRE(!targets.empty(),
                               "frame of " << wf.frame_len() << ", share " << doppler_share);
            BOOST_TEST(std::abs(targets[0].delay - 0.8 / speed_of_light) * wf.bandwidth < 0.2);
        }
    }
}

BOOST_AUTO_TEST_CASE(two_channels_are_cancelled_and_imaged_with_their_phases_kept)
{
    const waveform wf{ 640, 96, 32 };
    const loopback frame(wf, { { 50, 400, 0 } });
    const gr_complex turn = std::polar(0.5F, 1.0F);
    std::vector<gr_complex> both(frame.rx.begin(), frame.rx.end());
    for (const gr_complex value : frame.rx) {
        both.push_back(turn * value);
    }
    sensing_options options = options_for(wf, "static", 2);
    options.antennas = { 0, 0.006 };
    kernel::staged_estimator two(wf, options);
    two.load(frame.tx, estimator::rx_frames(both, 2));
    const residual left = two.canceller().cancel({});
    const image_stack images = two.imager().image(left.samples);

    const span<gr_complex> first = images.values[0];
    const auto weaker = [](gr_complex a, gr_complex b) { return std::abs(a) < std::abs(b); };
    const auto peak = std::max_element(first.begin(), first.end(), weaker) - first.begin();
    BOOST_TEST(peak / images.columns + images.first_delay == 41); // 2·50 m·122.88 MHz / c
    BOOST_TEST(std::abs(images.values[1][peak] / first[peak] - turn) < 1e-3);
    const auto& targets = two.locator().locate(two.detector().detect(images, left));
    BOOST_TEST(std::abs(targets.at(0).gains[1] / targets.at(0).gains[0] - gr_complexd(turn)) <
               1e-3);
    BOOST_CHECK_THROW(two.load(frame.tx, frame.received()), std::invalid_argument);
}

BOOST_AUTO_TEST_CASE(the_solver_says_when_a_matrix_is_not_positive_definite)
{
    // [[2, -j], [j, 2]]·[1, j] = [3, 3j]
    std::array<gr_complexd, 4> matrix{ 2.0, 99.0, gr_complexd(0, 1), 2.0 };
    std::array<gr_complexd, 2> vector{ gr_complexd(3), gr_complexd(0, 3) };
    BOOST_TEST(kernel::solve_hermitian(matrix.data(), vector.data(), 2));
    BOOST_TEST(std::abs(vector[0] - 1.0) + std::abs(vector[1] - gr_complexd(0, 1)) < 1e-12);
    matrix = { 1, 0, 2, 1 };
    BOOST_TEST(!kernel::solve_hermitian(matrix.data(), vector.data(), 2));
}

BOOST_AUTO_TEST_CASE(the_modem_inverts_itself_and_refuses_nonsense)
{
    for (const double c1 : { 0.0, 0.0123 }) {
        loopback frame({ 44, 12, 3, c1, 0.7, 1e6, 1e9, 1.25 }, {});
        kernel::samples back(frame.symbols.size());
        frame.modulator.demodulate(back.data(), frame.tx.data(), 3);
        for (size_t i = 0; i < back.size(); i++) {
            BOOST_TEST(std::abs(back[i] - frame.symbols[i]) < 1e-5);
        }
    }
    BOOST_CHECK_THROW(kernel::modem({ 8, 9, 1 }), std::invalid_argument);
}
