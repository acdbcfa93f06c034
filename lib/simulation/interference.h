// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simulation/random.h"
#include "simulation/site.h"

namespace gr::afdm_isac::kernel::simulation {

//! What others send: a scene's tones and bursts.
class interference
{
public:
    interference(const scene& air, const site& where);

    void add_to(segment& out) const;

private:
    struct carrier {
        double cycles; // per sample
        channel_values gains;
    };

    struct burst_train {
        void add_to(segment& out) const;

        channel_values gains;
        int64_t length; // samples
        int64_t period; // samples that hold one burst
        random_stream places;
        random_stream noise;
    };

    std::vector<carrier> d_carriers;
    std::vector<burst_train> d_trains;
};

} // namespace gr::afdm_isac::kernel::simulation
