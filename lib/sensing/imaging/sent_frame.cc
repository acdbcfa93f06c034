// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/imaging/sent_frame.h"
#include "dsp/vector_ops.h"
#include <algorithm>
#include <cstdint>

namespace gr::afdm_isac::kernel {

namespace {

//! Sums are split the same way for any number of threads, so that they round the same. Each group
//! costs about as much as one more block.
int groups_for(int blocks) { return blocks < 64 ? 2 : blocks < 256 ? 4 : 24; }

} // namespace

sent_frame::sent_frame(const grid& layout, thread_team& team)
    : d_grid(layout),
      d_team(team),
      d_fft(layout.fft_len),
      d_seam(layout.fft_len),
      d_autocorrelation(layout.lags),
      d_groups(groups_for(layout.blocks), correlation(layout.fft_len)),
      d_scratch(team.size(), { d_seam, d_seam, nullptr, 0 })
{
}

int sent_frame::block_size(int block) const
{
    return std::min(d_grid.block_len, d_grid.width - block * d_grid.block_len);
}

void sent_frame::compute_spectrum(gr_complex* spectrum, const gr_complex* tx, int block) const
{
    const int first = block * d_grid.block_len;
    d_fft.forward(
        spectrum, { tx + first, 0, d_grid.frame_len - first }, tx + first + d_grid.fft_len);
}

void sent_frame::transform_window(gr_complex* spectrum, const gr_complex* window, int block) const
{
    const gr_complex* from = window + ptrdiff_t(block) * d_grid.block_len;
    d_fft.forward(spectrum, { from, d_grid.lags - 1, block_size(block) }, from + d_grid.block_len);
}

void sent_frame::begin_frame(const gr_complex* tx)
{
    const int overlap = d_grid.lags - 1;
    d_spectra.resize(size_t(d_grid.blocks) * d_grid.fft_len); // only the first call allocates
    std::copy_n(tx, overlap, std::copy_n(tx + d_grid.width, overlap, d_seam.data()));
}

void sent_frame::add_own_correlation(const gr_complex* tx,
                                     int block,
                                     bool with_image,
                                     scratch& work) const
{
    const int overlap = d_grid.lags - 1;
    if (block == 0) {
        d_fft.forward(work.time.data(), d_seam.data());
        d_fft.forward(work.spectrum.data(), { tx, overlap, overlap });
        accumulate(work.time.data(), with_image, work);
    }
    const zero_padded own{ tx + overlap + block * d_grid.block_len, overlap, block_size(block) };
    d_fft.forward(work.spectrum.data(), own, spectrum(block) + d_grid.fft_len);
    accumulate(spectrum(block), with_image, work);
}

void sent_frame::load(const gr_complex* tx, bool with_image, block_sink passed)
{
    begin_frame(tx);
    sum_over_blocks(d_autocorrelation, d_grid.blocks, with_image, [&](int block, scratch& work) {
        compute_spectrum(place_of(block), tx, block);
        add_own_correlation(tx, block, with_image, work);
        passed(block, work.member, spectrum(block));
    });
}

void sent_frame::autocorrelate(const gr_complex* tx)
{
    sum_over_blocks(d_autocorrelation, d_grid.blocks, true, [&](int block, scratch& work) {
        add_own_correlation(tx, block, true, work);
    });
}

void sent_frame::load_roughly(const gr_complex* tx, bool keeps_spectra, block_sink passed)
{
    const int n = d_grid.fft_len;
    begin_frame(tx);
    add_groups(d_grid.blocks, [&](int block, scratch& work) {
        gr_complex* sent = keeps_spectra ? place_of(block) : work.spectrum.data();
        compute_spectrum(sent, tx, block);
        add_squares(work.sums->direct.data(), sent, n, keeps_spectra ? sent + n : sent);
        passed(block, work.member, sent);
    });
    d_autocorrelation.clear();
    to_lags(d_autocorrelation.direct, d_grid.blocks, &correlation::direct, true);
    double counted = 0;
    for (int block = 0; block < d_grid.blocks; block++) {
        counted += std::min(n, d_grid.frame_len - block * d_grid.block_len);
    }
    for (int lag = 0; lag < d_grid.lags; lag++) {
        d_autocorrelation.direct[lag] *= float(d_grid.frame_len / counted * n / (n - lag));
    }
}

void sent_frame::correlate(correlation& result, const gr_complex* window, int first, int stride)
{
    const int count = (d_grid.blocks - first + stride - 1) / stride;
    sum_over_blocks(result, count, true, [&](int nth, scratch& work) {
        const int block = first + nth * stride;
        transform_window(work.spectrum.data(), window, block);
        accumulate(spectrum(block), true, work);
    });
}

void sent_frame::sum_over_blocks(correlation& result,
                                 int count,
                                 bool with_image,
                                 callback<int, scratch&> add)
{
    add_groups(count, add);
    result.clear();
    for (int group = 0; group < groups_for(count); group++) {
        result.sum += d_groups[group].sum;
    }
    to_lags(result.direct, count, &correlation::direct);
    if (with_image) {
        to_lags(result.image, count, &correlation::image);
    }
}

void sent_frame::add_groups(int count, callback<int, scratch&> add)
{
    const int groups = groups_for(count);
    d_team.for_each(groups, [&](int group, int member) {
        scratch& work = d_scratch[member];
        work.sums = &d_groups[group];
        work.sums->clear();
        work.member = member;
        const int end = count * (group + 1) / groups;
        for (int nth = count * group / groups; nth < end; nth++) {
            add(nth, work);
        }
    });
}

// Joins one part of the groups into which `count` blocks were added.
void sent_frame::to_lags(samples& lags, int count, samples correlation::*part, bool holds_squares)
{
    scratch& work = d_scratch[0];
    set_zero(work.spectrum);
    for (int group = 0; group < groups_for(count); group++) {
        add_scaled(work.spectrum.data(),
                   (d_groups[group].*part).data(),
                   1.0F / float(d_grid.fft_len),
                   d_grid.fft_len);
    }
    if (holds_squares) {
        for (gr_complex& bin : work.spectrum) {
            bin = bin.real() + bin.imag();
        }
    }
    d_fft.inverse(work.time.data(), work.spectrum.data());
    std::copy_n(work.time.data(), d_grid.lags, lags.data());
}

// Adds the correlation of the signal whose spectrum is in `work`.
void sent_frame::accumulate(const gr_complex* sent, bool with_image, scratch& work) const
{
    const int n = d_grid.fft_len;
    correlation& sums = *work.sums;
    sums.sum += work.spectrum[0];
    if (with_image) {
        add_correlations(sums.direct.data(), sums.image.data(), work.spectrum.data(), sent, n);
    } else {
        add_correlation(sums.direct.data(), work.spectrum.data(), sent, n);
    }
}

void sent_frame::tap_spectrum(gr_complex* spectrum, const gr_complex* taps, int first, int count)
{
    samples& time = d_scratch[0].time;
    set_zero(time);
    add_scaled(time.data() + first, taps, 1.0F / float(d_grid.fft_len), count);
    d_fft.forward(spectrum, time.data());
}

gr_complex* sent_frame::filter_block(int block,
                                     int member,
                                     const gr_complex* taps,
                                     const gr_complex* image_taps,
                                     const gr_complex* soon)
{
    const int n = d_grid.fft_len;
    scratch& work = d_scratch[member];
    if (image_taps != nullptr) {
        apply_with_image(work.spectrum.data(), spectrum(block), taps, image_taps, n);
        d_fft.inverse(work.time.data(), work.spectrum.data(), soon);
    } else {
        d_fft.convolve(
            work.time.data(), spectrum(block), taps, soon != nullptr ? soon : spectrum(block) + n);
    }
    return work.time.data() + d_grid.lags - 1;
}

} // namespace gr::afdm_isac::kernel
