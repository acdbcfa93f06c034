// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simulation/segment.h"
#include <optional>

namespace gr::afdm_isac::kernel::simulation {

//! Cuts the sent stream into segments on the receiver's clock.
class sample_clock
{
public:
    //! A transmitter that has a clock of its own.
    struct remote {
        double ratio;  //!< sent samples for each received one
        double start;  //!< received samples before it starts
        double flight; //!< samples that the direct path takes
    };

    explicit sample_clock(const std::optional<remote>& other);

    //! Changes the ratio from the next segment on.
    void set_ratio(double ratio);

    bool has_segment() const;

    //! Takes up to a segment, unless has_segment(). Returns how many samples it took.
    int take(const gr_complex* in, int n);

    //! Writes the next segment, if has_segment().
    void give(gr_complex* out);

    //! The samples that are received until `sent` samples have arrived by the direct path.
    int64_t received_during(int64_t sent) const;

private:
    double position(int64_t received) const; // in the sent stream

    bool d_is_remote;
    remote d_clock;
    int64_t d_anchor = 0;  // a received sample
    double d_anchor_place; // and its position
    int64_t d_next = 0;    // the received sample that starts the next segment
    samples d_sent;        // the latest sent samples, up to d_fill
    int d_fill;
    int64_t d_taken = 0;
};

} // namespace gr::afdm_isac::kernel::simulation
