// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/detection/cfar.h"
#include "sensing/detection/residue.h"

namespace gr::afdm_isac::kernel {

/*!
 * CLEAN (Högbom, 1974): take the highest peak, refine it, test it, subtract it, and repeat.
 *
 * The map is first searched as it is, which is best for lone and for close echoes. If that leaves
 * anything, it is searched again under a window, which shows what lies under the sidelobes of
 * echoes that are no points.
 */
class extraction
{
public:
    static constexpr size_t max_paths = 1024;

    extraction(const search& asked,
               const reference_signal& reference,
               likelihood_surface& sharp,
               thread_team& team);

    //! Searches so many columns to each side of zero. The paths found so far must have been taken
    //! out.
    void run(int columns, const residue_bound& bound);

    std::vector<path> paths;

private:
    struct candidate {
        int row;
        int column;
        float height;
    };

    double level_of(const likelihood_surface& surface) const;
    double screen(const likelihood_surface& surface, double share, int cells) const;
    bool may_pass(const likelihood_surface& surface, int row, int column) const;
    float gather(const likelihood_surface& surface, int columns);
    float find_peaks(likelihood_surface& surface, int columns, const residue_bound& bound);
    bool is_peak(const likelihood_surface& surface, int row, int column) const;
    bool
    survives_windows(const likelihood_surface& surface, int row, int column, double refined) const;
    bool has_path_within(const likelihood_surface& surface, const path& p, double cells) const;
    void test(likelihood_surface& surface, int row, int column, const residue_bound& bound);
    void relax(const path* near);
    void measure_misfits(const likelihood_surface& surface, size_t first);

    const search& d_search;
    const grid& d_grid;
    const reference_signal& d_reference;
    likelihood_surface& d_sharp;
    likelihood_surface d_windowed;
    cfar d_cfar;
    std::vector<candidate> d_candidates;
    int d_refits = 0;
};

} // namespace gr::afdm_isac::kernel
