// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/gr_complex.h>
#include <sys/mman.h>
#include <cmath>
#include <cstdint>
#include <new>
#include <sstream>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

// Builds a function for AVX-512, for AVX2 and for the baseline. The widest that the processor has
// is chosen when the library loads, which is before ThreadSanitizer is ready. On aarch64 the
// baseline has NEON. GCC 11 cannot dispatch on a level, and so goes without FMA under AVX2.
#if !defined(__x86_64__) || !defined(__linux__) || defined(__SANITIZE_THREAD__) || \
    defined(__clang__)
#define VECTORISED
#elif __GNUC__ >= 12
#define VECTORISED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#endif

namespace gr::afdm_isac::kernel {

//! Long frames are walked in many streams at once, which overflows the TLB with small pages.
inline void advise_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] size_t bytes)
{
#ifdef MADV_HUGEPAGE
    constexpr size_t page = 1 << 21;
    const size_t skipped = -reinterpret_cast<uintptr_t>(memory) % page;
    if (bytes >= skipped + page) {
        madvise(
            static_cast<char*>(memory) + skipped, (bytes - skipped) / page * page, MADV_HUGEPAGE);
    }
#endif
}

/*!
 * Allocates on a cache line, and leaves a gap behind.
 *
 * The prefetcher runs past a buffer's end. Were another thread's scratch there, the two cores would
 * fight over it: with volk::vector, a second thread gained some stages only a fifth.
 */
template <typename T>
struct spaced_allocator {
    using value_type = T;
    static constexpr std::align_val_t cache_line{ 64 };
    static constexpr size_t gap = 4096 + 576; // no whole page, lest buffers share cache sets

    T* allocate(size_t n)
    {
        void* memory = ::operator new(n * sizeof(T) + gap, cache_line);
        advise_huge_pages(memory, n * sizeof(T));
        return static_cast<T*>(memory);
    }
    static size_t max_size() { return (PTRDIFF_MAX - gap) / sizeof(T); }
    void deallocate(T* values, size_t /*n*/) { ::operator delete(values, cache_line); }
    bool operator==(const spaced_allocator& /*other*/) const { return true; }
    bool operator!=(const spaced_allocator& /*other*/) const { return false; }

    template <typename U>
    struct rebind {
        using other = spaced_allocator<U>;
    };
};

using samples = std::vector<gr_complex, spaced_allocator<gr_complex>>;

constexpr double pi = 3.14159265358979323846;

template <typename T>
constexpr T square(T value)
{
    return value * value;
}

//! |z|², without the square root that std::norm may go through.
template <typename T>
constexpr T power(std::complex<T> z)
{
    return z.real() * z.real() + z.imag() * z.imag();
}

inline double sinc(double x) { return x == 0 ? 1 : std::sin(pi * x) / (pi * x); }

//! exp(j2π·turns)
inline gr_complexd phasor(double turns)
{
    return std::polar(1.0, 2 * pi * (turns - std::floor(turns)));
}

inline int nearest(double value) { return int(std::floor(value + 0.5)); }

inline int wrapped(int index, int period) { return (index % period + period) % period; }

//! Throws std::invalid_argument with the parts as its message, unless `holds`.
template <typename... Parts>
void require(bool holds, const Parts&... parts)
{
    if (!holds) {
        std::ostringstream message;
        (message << ... << parts);
        throw std::invalid_argument(message.str());
    }
}

//! A borrowed callable. Unlike std::function it never allocates.
template <typename... Args>
class callback
{
public:
    template <typename F>
    callback(const F& function)
        : d_function(&function), d_call([](const void* target, Args... args) {
              (*static_cast<const F*>(target))(args...);
          })
    {
    }

    void operator()(Args... args) const { d_call(d_function, args...); }

private:
    const void* d_function;
    void (*d_call)(const void*, Args...);
};

//! Real and imaginary parts in turn.
inline float* parts(gr_complex* values) { return reinterpret_cast<float*>(values); }
inline const float* parts(const gr_complex* values)
{
    return reinterpret_cast<const float*>(values);
}

} // namespace gr::afdm_isac::kernel
