// SPDX-License-Identifier: GPL-3.0-or-later
#define BOOST_TEST_MODULE afdm_isac
#include "allocations.h"
#include <boost/test/unit_test.hpp>
#include <atomic>
#include <cstdlib>
#include <new>

namespace {

std::atomic<long> counted{ 0 };

void* allocate(size_t size, size_t alignment)
{
    counted++;
    void* memory = nullptr;
    if (posix_memalign(&memory, alignment, size) != 0) {
        throw std::bad_alloc();
    }
    return memory;
}

} // namespace

long allocations() { return counted; }

void* operator new(size_t size) { return allocate(size, alignof(std::max_align_t)); }
void* operator new(size_t size, std::align_val_t to) { return allocate(size, size_t(to)); }
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, size_t /*size*/) noexcept { std::free(memory); }
void operator delete(void* memory, std::align_val_t /*to*/) noexcept { std::free(memory); }
void operator delete(void* memory, size_t /*size*/, std::align_val_t /*to*/) noexcept
{
    std::free(memory);
}
