// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/streaming.h"
#include <algorithm>
#include <memory>

namespace gr::afdm_isac::kernel {

//! The latest samples of a stream, by their index in it. The caller knows which are valid.
class sample_ring
{
public:
    //! A ring that a stream may never fill need not be zeroed, and then costs only what is used.
    enum class memory { zeroed, on_first_write };

    explicit sample_ring(int64_t capacity, memory kind = memory::zeroed)
        : d_capacity(capacity),
          d_values(std::allocator<gr_complex>().allocate(capacity), release{ capacity })
    {
        if (kind == memory::zeroed) {
            advise_huge_pages(d_values.get(), capacity * sizeof(gr_complex));
        }
        std::uninitialized_fill_n(d_values.get(), kind == memory::zeroed ? capacity : 0, 0);
    }

    int64_t capacity() const { return d_capacity; }

    void write(int64_t index, const gr_complex* from, int count)
    {
        in_runs(index, count, [&](int64_t at, int done, int run) {
            stream(d_values.get() + at, from + done, run, d_capacity);
        });
    }

    void read(gr_complex* to, int64_t index, int count) const
    {
        in_runs(index, count, [&](int64_t at, int done, int run) {
            std::copy_n(d_values.get() + at, run, to + done);
        });
    }

    void erase(int64_t index, int count)
    {
        in_runs(index, count, [&](int64_t at, int, int run) {
            std::fill_n(d_values.get() + at, run, 0);
        });
    }

private:
    struct release {
        int64_t capacity;
        void operator()(gr_complex* values) const
        {
            std::allocator<gr_complex>().deallocate(values, capacity);
        }
    };

    template <typename Visit>
    void in_runs(int64_t index, int count, const Visit& visit) const
    {
        for (int done = 0; done < count;) {
            const int64_t at = ((index + done) % capacity() + capacity()) % capacity();
            const auto run = int(std::min<int64_t>(count - done, capacity() - at));
            visit(at, done, run);
            done += run;
        }
    }

    int64_t d_capacity;
    std::unique_ptr<gr_complex, release> d_values;
};

} // namespace gr::afdm_isac::kernel
