// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/cancellation/stored_clutter.h"
#include "dsp/vector_ops.h"

namespace gr::afdm_isac::kernel {

stored_clutter::stored_clutter(reference_signal& reference, decomposition& frame, thread_team& team)
    : paths(reference, team),
      d_reference(reference),
      d_grid(reference.sent.layout()),
      d_frame(frame),
      d_team(team),
      d_change(d_grid.lags),
      d_profile(d_grid.lags)
{
    frame.clutter.reserve(d_grid.width); // an ideal radio never maps these pages
}

void stored_clutter::remove(const gr_complex* window)
{
    paths.remove(window, d_frame);
    d_fitted_energy = d_frame.total.residual;
}

void stored_clutter::fit(gr_complex* out, const gr_complex* window)
{
    const double fitted = paths.fit(paths.channel, window);
    d_frame.clutter_power = fitted / d_reference.psf.filled().length;
    begin(out);
}

bool stored_clutter::recall(gr_complex* out, const gr_complex* window)
{
    if (!paths.can_probe() || !paths.rescale(out, window)) {
        return false;
    }
    d_frame.clutter_power =
        d_reference.echo_power() * relative_power(paths.channel.taps) + image_power();
    begin(out);
    return true;
}

void stored_clutter::begin(gr_complex* out)
{
    d_fitted_energy.reset();
    d_frame.reset(out, d_frame.clutter_power);
    d_has_samples = false;
}

void stored_clutter::expect_blocks() { d_frame.clutter.resize(d_grid.width); }

void stored_clutter::take_block(const gr_complex* window,
                                int first,
                                int count,
                                const gr_complex* clutter)
{
    std::copy_n(clutter, count, d_frame.clutter.data() + first);
    subtract(d_frame.residual + first, window + first, clutter, paths.channel.dc, count);
    d_frame.measure_block(first / d_grid.block_len, clutter);
}

void stored_clutter::finish_blocks(double cancelled_power)
{
    d_has_samples = true;
    d_frame.add_up();
    d_fitted_energy = d_frame.total.residual + cancelled_power * d_reference.psf.filled().length;
}

void stored_clutter::subtract_samples(const gr_complex* window)
{
    d_team.for_each(d_grid.blocks, [&](int block, int) {
        const int first = block * d_grid.block_len, count = d_reference.sent.block_size(block);
        const gr_complex* clutter = d_frame.clutter.data() + first;
        subtract(d_frame.residual + first, window + first, clutter, paths.channel.dc, count);
        d_frame.measure_block(block, clutter);
    });
    d_frame.add_up();
}

void stored_clutter::need_samples()
{
    if (std::exchange(d_has_samples, true)) {
        return;
    }
    d_frame.clutter.resize(d_grid.width);
    paths.synthesise(paths.channel, [&](int first, int count, const gr_complex* clutter) {
        std::copy_n(clutter, count, d_frame.clutter.data() + first);
    });
}

double stored_clutter::relative_power(const samples& taps)
{
    d_reference.psf.profile_of_all(d_profile, taps);
    return std::max(0.0, inner_product(d_profile.data(), taps.data(), d_grid.lags).real());
}

void stored_clutter::add(const samples& taps, double negligible)
{
    const double before = relative_power(paths.channel.taps);
    const double unit = before > 0 ? d_frame.clutter_power / before : 0;
    add_scaled(paths.channel.taps.data(), taps.data(), 1, d_grid.lags);
    d_frame.clutter_power = unit * relative_power(paths.channel.taps);
    if (d_has_samples && unit * relative_power(taps) > negligible) {
        paths.add_paths(d_frame.clutter.data(), taps);
    }
}

bool stored_clutter::is_misfitted() const
{
    const double left = d_frame.total.residual, gone = d_fitted_energy.value_or(0) - left;
    return left > 0 && gone * paths.absorbed_share() > thresholds::least_share * left;
}

void stored_clutter::subtract_refit(float scale)
{
    need_samples();
    static_channel& channel = paths.channel;
    paths.fit(d_change, d_frame.residual);
    add_scaled(channel.taps.data(), d_change.taps.data(), scale, d_grid.lags);
    add_scaled(channel.image_taps.data(), d_change.image_taps.data(), scale, d_grid.lags);
    channel.dc += scale * d_change.dc;
    paths.synthesise(d_change, [&](int first, int count, const gr_complex* change) {
        gr_complex* residual = d_frame.residual + first;
        add_scaled(d_frame.clutter.data() + first, change, scale, count);
        subtract(residual, residual, change, scale * d_change.dc, count);
        if (scale != 1) {
            add_scaled(residual, change, 1 - scale, count);
        }
    });
}

void stored_clutter::refit()
{
    d_fitted_energy = d_frame.total.residual;
    subtract_refit(float(1 / (1 - d_frame.blanked_share())));
    d_frame.clutter_power =
        energy(d_frame.clutter.data(), d_grid.width) / d_reference.psf.filled().length;
    d_frame.remeasure();
}

} // namespace gr::afdm_isac::kernel
