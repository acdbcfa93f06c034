// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/wind.h"
#include "simulation/loops.h"
#include <gnuradio/afdm_isac/waveform.h>
#include <algorithm>

namespace gr::afdm_isac::kernel::simulation {

namespace {

constexpr double mile_per_hour = 0.44704; // m/s
constexpr int wind_lines = 256;
constexpr double wind_tail = 14;       // β·v of the last line, where the density is 61 dB down
constexpr double knots_per_cycle = 64; // of the last line, whose images are then 72 dB under it

} // namespace

windblown_gain::windblown_gain(double wind_speed,
                               double sample_rate,
                               double carrier_freq,
                               random_stream draws)
    : d_lines(wind_lines)
{
    require(wind_speed >= 0.5 && wind_speed <= 30, "wind_speed must be 0, or from 0.5 to 30 m/s");
    const double mph = wind_speed / mile_per_hour;
    const double ratio = 489.8 * std::pow(mph, -1.55) * std::pow(carrier_freq / 1e9, -1.21);
    const double fastest = wind_tail * 0.1048 * (std::log10(mph) + 0.4147); // m/s
    const double highest = 2 * fastest / speed_of_light * carrier_freq / sample_rate;
    require(highest < 0.5, "wind_speed spreads the clutter out of the band: raise the sample rate");
    d_steady = std::sqrt(ratio / (ratio + 1));
    d_knot_spacing = int64_t(std::clamp(1 / (knots_per_cycle * highest), 1.0, 1e9));

    double total = 0;
    for (int i = 0; i < wind_lines; i++) {
        const double place = 2 * (i + double(draws.uniform(2 * i).first)) / wind_lines - 1;
        const double size = std::exp(-wind_tail * std::abs(place) / 2);
        d_lines[i] = { phasor(place * highest * double(d_knot_spacing)),
                       size * gr_complexd(draws.gaussian(2 * i + 1)) };
        total += power(d_lines[i].gain);
    }
    for (line& each : d_lines) {
        each.gain /= std::sqrt(total * (ratio + 1));
    }
    d_from = next_knot();
    d_to = next_knot();
}

gr_complex windblown_gain::next_knot()
{
    gr_complexd sum = d_steady;
    for (line& each : d_lines) {
        sum += each.gain;
        each.gain *= each.turn;
    }
    return gr_complex(sum);
}

void windblown_gain::apply(gr_complex* out, const gr_complex* in, int n)
{
    std::fill_n(out, n, 0);
    for (int done = 0; done < n;) {
        if (d_past == d_knot_spacing) {
            d_from = std::exchange(d_to, next_knot());
            d_past = 0;
        }
        const gr_complex slope = (d_to - d_from) / float(d_knot_spacing);
        const gr_complex first = d_from + slope * float(d_past);
        const auto count = int(std::min<int64_t>(n - done, d_knot_spacing - d_past));
        add_ramped(out + done, in + done, first, slope, count);
        done += count;
        d_past += count;
    }
}

} // namespace gr::afdm_isac::kernel::simulation
