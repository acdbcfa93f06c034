// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/fft.h"
#include "dsp/packed_fft.h"
#include "dsp/simd.h"
#include "dsp/vector_ops.h"
#include <gnuradio/fft/fft.h>
#include <fftw3.h>
#include <algorithm>
#include <array>
#include <climits>
#include <mutex>
#include <set>

namespace gr::afdm_isac::kernel {

namespace {

constexpr int longest_measured = 1 << 15; // measuring longer ones takes many seconds

fftwf_complex* raw(const gr_complex* values)
{
    // FFTW takes no const, but leaves the input of an out-of-place transform alone.
    return reinterpret_cast<fftwf_complex*>(const_cast<gr_complex*>(values));
}

template <bool forward>
std::shared_ptr<fftwf_plan_s> make_plan(int size)
{
    const bool measure = size <= longest_measured;
    // GNU Radio must always plan first: it sets FFTW up, and wisdom from a planner that was set up
    // in another order is refused by every other program.
    // That reads and writes a file, for milliseconds, so it is done once for each size.
    static std::set<int> known;
    std::unique_lock lock(gr::fft::planner::mutex());
    if (known.count(size) == 0) {
        lock.unlock();
        {
            const gr::fft::fft<gr_complex, forward> loads_and_stores_wisdom(measure ? size : 2);
        } // it takes the lock itself, also to end
        lock.lock();
        known.insert(size);
    }
    samples in(size), out(size);
    return { fftwf_plan_dft_1d(size,
                               raw(in.data()),
                               raw(out.data()),
                               forward ? FFTW_FORWARD : FFTW_BACKWARD,
                               measure ? FFTW_MEASURE : FFTW_ESTIMATE),
             [](fftwf_plan plan) {
                 const std::scoped_lock relock(gr::fft::planner::mutex());
                 fftwf_destroy_plan(plan);
             } };
}

//! gr::fft transforms only its own buffers, which costs two copies a transform. This shares its
//! planner lock and its stored wisdom.
class library_fft final : public fft::engine
{
public:
    explicit library_fft(int size)
        : d_size(size), d_forward(make_plan<true>(size)), d_inverse(make_plan<false>(size))
    {
    }

    void forward(gr_complex* out, zero_padded in, const gr_complex* /*soon*/) const override
    {
        execute(d_forward.get(), out, in);
    }

    void inverse(gr_complex* out, const gr_complex* in, const gr_complex* /*soon*/) const override
    {
        execute(d_inverse.get(), out, { in, 0, d_size });
    }

    void convolve(gr_complex* out,
                  const gr_complex* a,
                  const gr_complex* b,
                  const gr_complex* /*soon*/) const override
    {
        multiply(staging(0), a, b, d_size);
        execute(d_inverse.get(), out, { staging(0), 0, d_size });
    }

    void correlate(gr_complex* out,
                   const gr_complex* a,
                   const gr_complex* b,
                   int lags,
                   const gr_complex* /*soon*/) const override
    {
        gr_complex* product = staging(0);
        multiply_conjugate(product, a, b, d_size);
        execute(d_inverse.get(), staging(1), { product, 0, d_size });
        std::copy_n(staging(1), lags, out);
    }

private:
    static bool is_aligned(const gr_complex* values)
    {
        return fftwf_alignment_of(*raw(values)) == 0;
    }

    //! Each thread allocates these when it first needs them.
    gr_complex* staging(int which) const
    {
        thread_local std::array<samples, 2> buffers;
        buffers[which].resize(std::max<size_t>(buffers[which].size(), d_size));
        return buffers[which].data();
    }

    void execute(fftwf_plan plan, gr_complex* out, zero_padded in) const
    {
        const gr_complex* from = in.values;
        if (in.first != 0 || in.count < d_size || !is_aligned(from)) {
            in.copy(staging(0), 0, d_size);
            from = staging(0);
        }
        gr_complex* to = is_aligned(out) ? out : staging(1);
        fftwf_execute_dft(plan, raw(from), raw(to));
        if (to != out) {
            std::copy_n(to, d_size, out);
        }
    }

    const int d_size;
    const std::shared_ptr<fftwf_plan_s> d_forward;
    const std::shared_ptr<fftwf_plan_s> d_inverse;
};

} // namespace

int fast_length(double at_least)
{
    int best = INT_MAX;
    for (int length : { 4, 5, 6 }) {
        while (length < at_least) {
            length *= 2;
        }
        best = std::min(best, length);
    }
    return best;
}

void zero_padded::copy(gr_complex* out, int start, int n) const
{
    const int from = std::clamp(first - start, 0, n),
              to = std::clamp(first + count - start, from, n);
    std::fill(parts(out), parts(out + from), 0.0F);
    if (from < to) {
        std::copy_n(values + (start + from - first), to - from, out + from);
    }
    std::fill(parts(out + to), parts(out + n), 0.0F);
}

fft::fft(int size) : fft(size, simd::widest()) {}

fft::fft(int size, int lanes) : d_size(size)
{
    if (const int usable = packed_fft::lanes_for(size, lanes); usable > 0) {
        d_engine = std::make_shared<packed_fft>(size, usable);
    } else {
        d_engine = std::make_shared<library_fft>(size);
    }
}

} // namespace gr::afdm_isac::kernel
