// SPDX-License-Identifier: GPL-3.0-or-later
#include "sent_frame.h"
#include "vector_ops.h"
#include <volk/volk.h>
#include <algorithm>
#include <cstdint>

namespace gr::afdm_isac::kernel {

sent_frame::sent_frame(const grid& layout, thread_team& team)
    : d_grid(layout),
      d_team(team),
      d_fft(layout.fft_len),
      d_seam(layout.fft_len),
      d_seam_spectrum(layout.fft_len),
      d_autocorrelation(layout.lags),
      d_sums(groups, correlation(layout.fft_len)),
      d_scratch(team.size(), { d_seam, d_seam })
{
}

int sent_frame::block_size(int block) const
{
    return std::min(d_grid.block_len, d_grid.width - block * d_grid.block_len);
}

void sent_frame::compute_spectrum(gr_complex* spectrum, const gr_complex* tx, int block, gr_complex* scratch) const
{
    // Copying also keeps the result free of the alignment of `tx`.
    const int first = block * d_grid.block_len;
    const int count = std::min(d_grid.fft_len, d_grid.frame_len - first);
    std::fill(std::copy_n(tx + first, count, scratch), scratch + d_grid.fft_len, 0);
    d_fft.forward(spectrum, scratch);
}

void sent_frame::load(const gr_complex* tx, bool with_image)
{
    const int overlap = d_grid.lags - 1;
    d_spectra.resize(size_t(d_grid.blocks) * d_grid.fft_len); // only the first call allocates
    correlate_blocks(d_autocorrelation, tx + overlap, with_image, [&](int block, int member) {
        gr_complex* to = d_spectra.data() + ptrdiff_t(block) * d_grid.fft_len;
        compute_spectrum(to, tx, block, d_scratch[member].time.data());
    });
    std::copy_n(tx, overlap, std::copy_n(tx + d_grid.width, overlap, d_seam.data()));
    d_fft.forward(d_seam_spectrum.data(), d_seam.data());
    accumulate(d_sums[0], tx, overlap, d_seam_spectrum.data(), with_image, d_scratch[0]);
    finish(d_autocorrelation, with_image);
}

void sent_frame::correlate(correlation& result, const gr_complex* window)
{
    correlate_blocks(result, window, true, [](int, int) {});
    finish(result, true);
}

void sent_frame::correlate_blocks(correlation& result, const gr_complex* signal, bool with_image, callback<int, int> prepare)
{
    result.sum = 0;
    d_team.for_each(groups, [&](int group, int member) {
        correlation& sums = d_sums[group];
        std::fill(sums.direct.begin(), sums.direct.end(), 0);
        std::fill(sums.image.begin(), sums.image.end(), 0);
        sums.sum = 0;
        const int end = d_grid.blocks * (group + 1) / groups;
        for (int block = d_grid.blocks * group / groups; block < end; block++) {
            prepare(block, member);
            accumulate(sums, signal + block * d_grid.block_len, block_size(block), spectrum(block), with_image, d_scratch[member]);
        }
    });
}

void sent_frame::accumulate(correlation& sums, const gr_complex* block, int size, const gr_complex* sent, bool with_image, scratch& work) const
{
    const int n = d_grid.fft_len;
    gr_complex* time = work.time.data();
    std::fill(std::copy_n(block, size, std::fill_n(time, d_grid.lags - 1, 0)), time + n, 0);
    d_fft.forward(work.spectrum.data(), time);
    sums.sum += work.spectrum[0];
    if (with_image) {
        add_correlations(sums.direct.data(), sums.image.data(), work.spectrum.data(), sent, n);
    } else {
        add_correlation(sums.direct.data(), work.spectrum.data(), sent, n);
    }
}

void sent_frame::finish(correlation& result, bool with_image)
{
    scratch& work = d_scratch[0];
    const auto by_lag = [&](samples correlation::*part) {
        std::fill(work.spectrum.begin(), work.spectrum.end(), 0);
        for (const correlation& sums : d_sums) {
            add_scaled(work.spectrum.data(), (sums.*part).data(), 1.0F / float(d_grid.fft_len), d_grid.fft_len);
        }
        d_fft.inverse(work.time.data(), work.spectrum.data());
        std::copy_n(work.time.data(), d_grid.lags, (result.*part).data());
    };
    by_lag(&correlation::direct);
    if (with_image) {
        by_lag(&correlation::image);
    }
    for (const correlation& sums : d_sums) {
        result.sum += sums.sum;
    }
}

void sent_frame::tap_spectrum(gr_complex* spectrum, const gr_complex* taps, int first, int count)
{
    samples& time = d_scratch[0].time;
    std::fill(time.begin(), time.end(), 0);
    add_scaled(time.data() + first, taps, 1.0F / float(d_grid.fft_len), count);
    d_fft.forward(spectrum, time.data());
}

gr_complex* sent_frame::filter_block(int block, int member, const gr_complex* taps, const gr_complex* image_taps)
{
    const int n = d_grid.fft_len;
    scratch& work = d_scratch[member];
    if (image_taps != nullptr) {
        apply_with_image(work.spectrum.data(), spectrum(block), taps, image_taps, n);
    } else {
        volk_32fc_x2_multiply_32fc(work.spectrum.data(), spectrum(block), taps, n);
    }
    d_fft.inverse(work.time.data(), work.spectrum.data());
    return work.time.data() + d_grid.lags - 1;
}

} // namespace gr::afdm_isac::kernel
