// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/streaming.h"
#include <algorithm>

// The sanitizers do not see such stores.
#if defined(__x86_64__) && !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)
#define CAN_STREAM
#include <xmmintrin.h>
#endif

namespace gr::afdm_isac::kernel {

// Only whole lines go past the cache, since memory takes a part of one slowly.
void stream(gr_complex* to, const gr_complex* from, int count, [[maybe_unused]] int64_t buffer_len)
{
    int done = 0;
#ifdef CAN_STREAM
    constexpr int line = 64 / sizeof(gr_complex);
    constexpr int64_t cached_len = 1'000'000; // a few such buffers fill a usual last cache
    const auto address = reinterpret_cast<uintptr_t>(to);
    if (buffer_len > cached_len && address % sizeof(gr_complex) == 0) {
        done = std::min(count, int(-address / sizeof(gr_complex) % line));
        std::copy_n(from, done, to);
        for (const int end = done + (count - done) / line * line; done < end; done += 2) {
            _mm_stream_ps(parts(to + done), _mm_loadu_ps(parts(from + done)));
        }
        _mm_sfence(); // or another thread might see a later store first
    }
#endif
    std::copy(from + done, from + count, to + done);
}

} // namespace gr::afdm_isac::kernel
