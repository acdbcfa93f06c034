// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <chrono>
#include <optional>

namespace gr::afdm_isac::kernel {

//! The time that one frame may take. Only the thread that runs the stages may use it.
class deadline
{
public:
    explicit deadline(std::optional<double> seconds) : d_budget(seconds) {}

    void start()
    {
        d_start = std::chrono::steady_clock::now();
        d_has_cut_short = false;
    }

    //! Seconds since the frame's start.
    double elapsed() const
    {
        return std::chrono::duration<double>(std::chrono::steady_clock::now() - d_start).count();
    }

    //! Whether work of so many more seconds would end too late.
    bool is_spent(double more = 0) const { return d_budget && elapsed() + more > *d_budget; }

    //! The same, for work that is left out if so. The frame's quality then says it.
    bool cuts_short(double more = 0) const
    {
        const bool is_late = is_spent(more);
        d_has_cut_short = d_has_cut_short || is_late;
        return is_late;
    }

    bool has_cut_short() const { return d_has_cut_short; }

private:
    std::optional<double> d_budget;
    std::chrono::steady_clock::time_point d_start;
    mutable bool d_has_cut_short = false;
};

} // namespace gr::afdm_isac::kernel
