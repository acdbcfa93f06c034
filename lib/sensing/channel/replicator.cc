// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/channel/replicator.h"

namespace gr::afdm_isac::kernel {

namespace {

//! Enough for -100 dB at the search's edge. More than 128 would cost more than they could gain.
int most_terms(const grid& layout)
{
    const double angle = pi * layout.doppler_of(layout.columns - 1) * layout.block_len;
    return std::min(int(angle + 4 * std::cbrt(angle) + 4), 128);
}

//! The spherical Bessel function j_n, which is even or odd with n.
double spherical_bessel(int order, double x)
{
    constexpr double largest =
        1e4; // beyond which the library gives up, and the value is under 1e-4
    const double value = std::abs(x) < largest ? std::sph_bessel(order, std::abs(x)) : 0;
    return x < 0 && order % 2 == 1 ? -value : value;
}

} // namespace

replicator::replicator(const sent_frame& sent, thread_team& team)
    : d_sent(sent),
      d_grid(sent.layout()),
      d_team(team),
      d_across(d_grid.slow_len),
      d_most_terms(most_terms(d_grid)),
      d_stride(((d_grid.blocks + 7) / 8 | 1) * 8),
      d_weights(size_t(d_most_terms) * d_grid.columns),
      d_unresolved(d_weights.size()),
      d_static(d_grid.fft_len),
      d_image(d_static)
{
    for (int column = 0; column < d_grid.columns; column++) {
        const double doppler = d_grid.doppler_of(column);
        // exp(jθx) = Σ (2p + 1)·j^p·j_p(θ)·P_p(x), here with the phase of the first block's middle
        gr_complexd turn =
            phasor(doppler * (d_grid.block_len - d_grid.width) / 2) / double(d_grid.fft_len);
        double left = 1;
        for (size_t term = 0; term < size_t(d_most_terms); term++, turn *= gr_complexd(0, 1)) {
            const double bessel = spherical_bessel(int(term), pi * doppler * d_grid.block_len);
            d_weights[term * d_grid.columns + column] = (2.0 * term + 1) * bessel * turn;
            d_unresolved[term * d_grid.columns + column] = float(left);
            left -= (2.0 * term + 1) * square(bessel);
        }
    }
    for (int term = 0; term < d_most_terms; term++) {
        for (int t = 0; t < d_grid.block_len; t++) {
            d_polynomials.emplace_back(std::legendre(term, (2.0 * t + 1) / d_grid.block_len - 1));
        }
    }
    d_taps.reserve(d_stride * d_most_terms * d_grid.lags); // mapped only when reached
    const samples across(d_grid.slow_len);
    d_scratch.assign(team.size(), { across, across, d_static, d_static, d_static, d_static });
}

int replicator::terms_for(const channel_model& channel) const
{
    for (size_t terms = 1; terms < size_t(d_most_terms); terms++) {
        double error = 0;
        for (int column = 0; column < d_grid.columns; column++) {
            error += channel.power_in(column) * d_unresolved[terms * d_grid.columns + column];
        }
        if (error <= channel.tolerance) {
            return int(terms);
        }
    }
    return d_most_terms;
}

void replicator::trim(channel_model& channel) const
{
    const size_t terms = terms_for(channel);
    for (int column = 0; column < d_grid.columns && terms < size_t(d_most_terms); column++) {
        if (channel.uses(column)) {
            channel.scale_column(column, 1 - d_unresolved[terms * d_grid.columns + column]);
        }
    }
}

void replicator::load(const channel_model& channel)
{
    d_channel = &channel;
    gr_complex* time = d_scratch[0].time.data();
    d_sent.tap_spectrum(d_static.data(), channel.still.taps.data(), time);
    d_sent.tap_spectrum(d_image.data(), channel.still.image_taps.data(), time);
    d_terms = channel.moves() ? terms_for(channel) : 0;
    const int rows = std::max(0, channel.end_row() - channel.first_row());
    d_taps.resize(std::max(d_taps.size(), d_stride * d_terms * rows));
    d_team.for_each(d_terms * rows, [&](int index, int member) {
        transform_row(index / rows, index % rows, d_scratch[member]);
    });
}

// `row` counts from the channel's first.
void replicator::transform_row(int term, int row, scratch& work)
{
    const gr_complex* values = d_channel->row(d_channel->first_row() + row);
    const gr_complex* weights = &d_weights[size_t(term) * d_grid.columns];
    set_zero(work.bins);
    for (int column = 0; column < d_grid.columns;) { // which alias at the block rate
        const int bin = wrapped(column - d_grid.zero_column, d_grid.slow_len);
        const int count = std::min(d_grid.columns - column, d_grid.slow_len - bin);
        add_product(&work.bins[bin], values + column, weights + column, 1, count);
        column += count;
    }
    d_across.inverse(work.across.data(), work.bins.data());
    const size_t rows = d_channel->end_row() - d_channel->first_row();
    std::copy_n(work.across.begin(), d_grid.blocks, &d_taps[(term * rows + row) * d_stride]);
}

// Leaves their spectrum in the scratch.
void replicator::transform_taps(int term, int block, scratch& work, const gr_complex* soon) const
{
    const int rows = d_channel->end_row() - d_channel->first_row();
    const gr_complex* from = &d_taps[size_t(term) * rows * d_stride + block];
    for (int row = 0; row < rows; row++) {
        work.taps[row] = from[row * d_stride];
    }
    d_sent.transform().forward(
        work.spectrum.data(), { work.taps.data(), d_channel->first_row(), rows }, soon);
}

const gr_complex*
replicator::make_block(int block, int member, const gr_complex* radiated, const gr_complex* soon)
{
    scratch& work = d_scratch[member];
    const int n = d_grid.fft_len, overlap = d_grid.lags - 1;
    if (d_terms > 0) {
        transform_taps(0, block, work, d_sent.spectrum(block) + n);
        add_scaled(work.spectrum.data(), d_static.data(), 1, n);
    }
    apply_with_image(work.product.data(),
                     radiated,
                     (d_terms > 0 ? work.spectrum : d_static).data(),
                     d_image.data(),
                     n);
    d_sent.transform().inverse(work.time.data(), work.product.data(), soon);
    for (int term = 1; term < d_terms; term++) {
        transform_taps(term, block, work, nullptr);
        d_sent.transform().convolve(work.product.data(), radiated, work.spectrum.data());
        add_product(&work.time[overlap],
                    &work.product[overlap],
                    &d_polynomials[size_t(term) * d_grid.block_len],
                    1,
                    d_sent.block_size(block));
    }
    return &work.time[overlap];
}

} // namespace gr::afdm_isac::kernel
