// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/front_end/doppler_finder.h"
#include "dsp/phasors.h"

namespace gr::afdm_isac::kernel {

doppler_finder::doppler_finder(const reference_signal& reference, thread_team& team)
    : d_reference(reference),
      d_team(team),
      d_spectrum(reference.chunks.count()),
      d_rotation(chunks::longest)
{
}

periodogram::line
doppler_finder::operator()(const gr_complex* window, int lag, double near, double least_power)
{
    const chunks& pieces = d_reference.chunks;
    const int ahead = d_reference.layout().start - lag; // of the sent sample in an echo
    const double scale = 1 / std::sqrt(d_reference.echo_energy() * d_reference.layout().width);
    fill_phasors(d_rotation, near);
    d_team.for_each(pieces.count(), [&](int chunk, int) {
        const int first = pieces.start(chunk), count = pieces.length(chunk);
        gr_complexd sum = 0;
        if (first + ahead >= 0 && near == 0) {
            sum = inner_product(window + first, d_reference.tx() + first + ahead, count);
        } else if (first + ahead >= 0) {
            std::array<gr_complex, chunks::longest> shifted;
            multiply(shifted.data(), d_reference.tx() + first + ahead, d_rotation.data(), count);
            sum = inner_product(window + first, shifted.data(), count) * phasor(-near * first);
        }
        d_spectrum.values()[chunk] = sum * scale;
    });
    periodogram::line line = d_spectrum.highest_bin();
    line = line.power >= least_power ? d_spectrum.refined(line) : line;
    return { near + line.frequency / pieces.mean_len(), line.power };
}

} // namespace gr::afdm_isac::kernel
