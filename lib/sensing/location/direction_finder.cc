// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/location/direction_finder.h"
#include "dsp/peak.h"
#include "sensing/thresholds.h"

namespace gr::afdm_isac::kernel {

namespace {

constexpr double points_per_beam = 8;
constexpr double finest_step = 0.003; // beamwidths; enough for an SNR of 100 dB
constexpr double equal_share = 1e-6;  // grating lobes differ by no more, through rounding

double degrees_of(double sine) { return std::asin(std::clamp(sine, -1.0, 1.0)) * 180 / pi; }

double aperture_of(const std::vector<double>& places)
{
    const auto [low, high] = std::minmax_element(places.begin(), places.end());
    return *high - *low;
}

//! Keeps the angles that are nearest to broadside, in that order.
void name_other(bearing& direction, double angle_deg)
{
    int place = std::min(direction.others++, bearing::max_others);
    for (; place > 0 && std::abs(direction.others_deg[place - 1]) > std::abs(angle_deg); place--) {
        if (place < bearing::max_others) {
            direction.others_deg[place] = direction.others_deg[place - 1];
        }
    }
    if (place < bearing::max_others) {
        direction.others_deg[place] = angle_deg;
    }
    direction.others = std::min(direction.others, bearing::max_others);
}

} // namespace

direction_finder::direction_finder(const search& asked,
                                   const detections& found,
                                   const detection& peak,
                                   double peak_height)
    : d_search(asked),
      d_found(found),
      d_peak(peak),
      d_wavelength(speed_of_light / asked.wf.carrier_freq),
      d_beamwidth(std::min(1.0, d_wavelength / aperture_of(asked.antennas))),
      d_scale(square(peak_height) * found.degrees / found.floor)
{
    for (int k = 0; k < asked.channels; k++) {
        d_measured[k] = peak.gains[k] * peak.visible[k];
    }
    d_measured = whitened(d_measured);
}

channel_values direction_finder::whitened(const channel_values& values) const
{
    channel_values mixed{};
    for (int i = 0; i < d_search.channels; i++) {
        for (int j = 0; j < d_search.channels; j++) {
            mixed[i] += d_found.whitening[i * d_search.channels + j] * values[j];
        }
    }
    return mixed;
}

direction_finder::beam direction_finder::steer(double sine) const
{
    channel_values wave{};
    for (int k = 0; k < d_search.channels; k++) {
        wave[k] = d_peak.visible[k] * d_search.channel_gains[k] *
                  phasor(d_search.antennas[k] * sine / d_wavelength);
    }
    wave = whitened(wave);
    beam sums{ 0, 0 };
    for (int k = 0; k < d_search.channels; k++) {
        sums.output += std::conj(wave[k]) * d_measured[k];
        sums.weight += power(wave[k]);
    }
    return sums;
}

double direction_finder::height(double sine) const
{
    const beam sums = steer(sine);
    return d_scale * power(sums.output) / sums.weight;
}

gr_complexd direction_finder::gain() const
{
    const beam sums = steer(d_sine);
    return sums.output / sums.weight;
}

direction_finder::lobe direction_finder::refined(double sine) const
{
    const auto at = [&](double each) { return height(each); };
    double curvature = 0;
    for (double step = 1 / points_per_beam; step > finest_step; step /= 3) {
        curvature = climb(at, sine, step * d_beamwidth, -1, 1);
    }
    return { sine, height(sine), curvature };
}

void direction_finder::for_each_lobe(callback<const lobe&> take) const
{
    const auto steps = int(std::ceil(2 * points_per_beam / d_beamwidth));
    const auto sine_of = [&](int step) { return 2.0 * step / steps - 1; };
    double before = -1, here = height(-1);
    for (int step = 0; step <= steps; step++) {
        const double after = step < steps ? height(sine_of(step + 1)) : -1;
        if (here > before && here >= after) {
            take(refined(sine_of(step)));
        }
        before = std::exchange(here, after);
    }
}

// How many times the noise it would take to explain what the wave does not; 1 if chance does.
double direction_finder::misfit_ratio(double explained) const
{
    double left = -explained;
    for (int k = 0; k < d_search.channels; k++) {
        left += d_scale * power(d_measured[k]);
    }
    const double expected = d_search.channels - 1.5; // the gain and the angle take three parts
    return std::max(1.0, (left - thresholds::misfit_sigmas * std::sqrt(expected + 1)) / expected);
}

bearing direction_finder::find()
{
    lobe best{ 0, -1, 0 };
    for_each_lobe([&](const lobe& each) {
        const bool is_equal = std::abs(each.height - best.height) <= equal_share * best.height;
        best = (is_equal ? std::abs(each.sine) < std::abs(best.sine) : each.height > best.height)
                   ? each
                   : best;
    });
    d_sine = best.sine;
    const double misfit = misfit_ratio(best.height);
    const double deviation = std::sqrt(misfit / std::max(best.curvature, misfit));
    bearing direction;
    direction.angle_deg = degrees_of(d_sine);
    direction.std_deg = (degrees_of(d_sine + deviation) - degrees_of(d_sine - deviation)) / 2;
    const double margin = thresholds::ambiguous_angle * misfit + equal_share * best.height;
    for_each_lobe([&](const lobe& each) {
        if (each.sine != d_sine && each.height > best.height - margin) {
            name_other(direction, degrees_of(each.sine));
        }
    });
    return direction;
}

} // namespace gr::afdm_isac::kernel
