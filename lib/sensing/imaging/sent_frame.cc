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
      d_scratch(team.size(), { d_seam, d_seam, nullptr })
{
}

int sent_frame::block_size(int block) const
{
    return std::min(d_grid.block_len, d_grid.width - block * d_grid.block_len);
}

void sent_frame::transform_window(gr_complex* spectrum, const gr_complex* window, int block) const
{
    const gr_complex* from = window + ptrdiff_t(block) * d_grid.block_len;
    d_fft.forward(spectrum, { from, d_grid.lags - 1, block_size(block) }, from + d_grid.block_len);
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

void sent_frame::load(const gr_complex* tx, bool with_image, callback<int> passed)
{
    const int overlap = d_grid.lags - 1;
    d_spectra.resize(size_t(d_grid.blocks) * d_grid.fft_len); // only the first call allocates
    std::copy_n(tx, overlap, std::copy_n(tx + d_grid.width, overlap, d_seam.data()));
    sum_over_blocks(d_autocorrelation, with_image, [&](int block, scratch& work) {
        const int first = block * d_grid.block_len;
        d_fft.forward(&d_spectra[size_t(block) * d_grid.fft_len],
                      { tx + first, 0, d_grid.frame_len - first },
                      tx + first + d_grid.fft_len);
        add_own_correlation(tx, block, with_image, work);
        passed(block);
    });
}

void sent_frame::correlate(correlation& result, const gr_complex* window)
{
    sum_over_blocks(result, true, [&](int block, scratch& work) {
        transform_window(work.spectrum.data(), window, block);
        accumulate(spectrum(block), true, work);
    });
}

void sent_frame::sum_over_blocks(correlation& result, bool with_image, callback<int, scratch&> add)
{
    const auto groups = int(d_groups.size());
    d_team.for_each(groups, [&](int group, int member) {
        scratch& work = d_scratch[member];
        work.sums = &d_groups[group];
        work.sums->clear();
        const int end = d_grid.blocks * (group + 1) / groups;
        for (int block = d_grid.blocks * group / groups; block < end; block++) {
            add(block, work);
        }
    });
    result.clear();
    for (const correlation& group : d_groups) {
        result.sum += group.sum;
    }
    to_lags(result.direct, &correlation::direct);
    if (with_image) {
        to_lags(result.image, &correlation::image);
    }
}

// Joins one part of the groups.
void sent_frame::to_lags(samples& lags, samples correlation::*part)
{
    scratch& work = d_scratch[0];
    set_zero(work.spectrum);
    for (const correlation& group : d_groups) {
        add_scaled(work.spectrum.data(),
                   (group.*part).data(),
                   1.0F / float(d_grid.fft_len),
                   d_grid.fft_len);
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

void sent_frame::tap_spectrum(gr_complex* spectrum, const gr_complex* taps, gr_complex* time) const
{
    const float scale = 1.0F / float(d_grid.fft_len);
    std::transform(taps, taps + d_grid.lags, time, [=](gr_complex tap) { return tap * scale; });
    d_fft.forward(spectrum, { time, 0, d_grid.lags });
}

} // namespace gr::afdm_isac::kernel
