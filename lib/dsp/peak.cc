// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/peak.h"

namespace gr::afdm_isac::kernel {

// Quickselect with no branch on the values, which for noise would be mispredicted half the time.
float ranked(std::vector<float>& values, int rank)
{
    constexpr int few = 8;
    float *first = values.data(), *end = first + values.size(), *wanted = first + rank;
    while (end - first > few) {
        const float a = *first, b = first[(end - first) / 2], c = end[-1];
        const float pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
        float* split = first;
        for (float* each = first; each < end; each++) {
            const float value = std::exchange(*each, *split);
            *split = value;
            split += int(value < pivot);
        }
        if (split == first) { // the pivot is the least, as among many equal values
            break;
        }
        (wanted < split ? end : first) = split;
    }
    std::nth_element(first, wanted, end);
    return *wanted;
}

} // namespace gr::afdm_isac::kernel
