// SPDX-License-Identifier: GPL-3.0-or-later
#include "allocations.h"
#include "simulation/channel.h"
#include <boost/test/unit_test.hpp>

using namespace gr::afdm_isac;

BOOST_AUTO_TEST_CASE(a_scene_with_every_fault_allocates_nothing_per_call)
{
    scene air;
    air.clutter = clutter_field{ 0, 2, 10, 100, 20 };
    air.antennas = { 0, 0.01 };
    walker person;
    drone craft;
    car vehicle;
    breathing_person sitter;
    person.path = craft.path = vehicle.path = sitter.path = { { 0, 0 }, { 3, 4 } };
    craft.rotors = 8;
    craft.blades = 4;
    craft.rotor_rate = 5;
    air.bodies = { person, craft, vehicle, sitter };
    air.tones = { { 1e5, 0, 0 } };
    air.bursts = { { 0, 0.5, 1e-4 } };
    front_end& radio = air.hardware;
    radio.tx_phase_noise_deg = radio.rx_close_in_deg = radio.tx_iq_phase_deg = 1;
    radio.freq_offset = radio.gain_step_db = 1;
    radio.feedthrough_db = radio.distortion_db = radio.hum_db = radio.dc_drift_db = -30;
    kernel::channel simulator(air, 1e6, 24e9, 1000);
    constexpr int count = 80000; // more than the delay line holds
    kernel::samples tx(count, 1), rx(count);

    const long before = allocations();
    const int given = simulator.process(rx.data(), count, tx.data(), count).produced;
    const int drained = simulator.drain(rx.data() + given, count - given);
    const long after = allocations();
    BOOST_TEST(given + drained == count);
    BOOST_TEST(after == before);
}

BOOST_AUTO_TEST_CASE(a_far_echo_survives_a_change_of_scene_and_a_fast_remote_clock)
{
    scene air;
    air.transmitter = remote_transmitter{ 0, 0, -160, 0, 100, 1e-3 };
    air.targets = { reflector{ 1e6 } };
    kernel::channel simulator(air, 1e6, 24e9, 1000);
    constexpr int count = 100000;
    kernel::samples tx(count, 1), rx(2 * size_t(count));
    simulator.process(rx.data(), int(rx.size()), tx.data(), count);

    air.targets[0].range = 9e6; // 60,000 samples back, so that the delay line must grow
    simulator.change_to(simulator.prepare(air));
    const int given = simulator.process(rx.data(), int(rx.size()), tx.data(), count).produced;
    BOOST_TEST(given > count - 300);
    for (int i = 0; i < given; i += 97) {
        BOOST_TEST(std::abs(rx[i] - 1.0F) < 1e-3F);
    }
}
