// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/thread_team.h"
#include "sensing/detection/ringing_fit.h"
#include <optional>

namespace gr::afdm_isac::kernel {

//! One pass of CLEAN: take the highest peak, refine it, test it, subtract it, and repeat.
class extraction
{
public:
    static constexpr size_t max_paths = 1024;

    //! What is known of the frame beyond its image.
    struct context {
        double migration;   //!< range cells crossed in a frame, for each Doppler cell
        bool is_sharp;      //!< the keystone transform has undone that, and smeared no echo
        double ambiguity;   //!< amplitude of the reference's ambiguity peaks; 0 for random data
        double scatter;     //!< the same for what the canceller has scattered of each echo
        double gain_change; //!< of fluctuating clutter, RMS, as a share of its gain
    };

    extraction(likelihood_surface& image, point_spread& psf, cfar& detector, thread_team& team);

    //! Forgets the last frame.
    void reset();

    /*!
     * Extracts from the surface. The paths and ringing of the pass before must have been
     * cancelled in the samples and added back to the surface.
     */
    void run(const context& frame);

    std::vector<path>& paths() { return d_paths; }
    const std::vector<channel_echo>& ringing() const { return d_ringing; }

    //! Whether cancelling the paths in the samples would show more.
    bool unsettled() const;

    //! Whether the ringing is strong enough to matter to the floor.
    bool rings_strongly() const { return is_strong(d_ringing_power); }

    //! Of the paths of the pass before that have proved not to be there, as |gain|².
    double vanished_power() const;

    //! Of all that was found but is still in the samples, as |gain|².
    double total_uncancelled_power() const;

private:
    struct candidate {
        int row;
        int column;
        float height;
        bool is_ruled_out; //!< until the image changes
    };

    struct alignas(64) share {
        std::vector<candidate> cells;
    };

    //! A distance between two paths, in resolution cells.
    struct offset {
        double delay;
        double doppler;
    };

    void search();
    void gather_candidates();
    void renew_candidates();
    std::optional<candidate> take_highest_peak();
    bool is_promising(int row, int column) const;
    std::optional<path> test_peak(int row, int column);
    double sidelobe_guard(const path& p) const;
    double residue_of(const path& other, offset apart, bool is_fitted) const;
    bool is_cancelled(const path& p) const;
    bool passes_cfar(double height, int row, int column, int censored);
    bool must_wait(const path& p) const;
    void relax();
    bool take_out_ringing();

    offset between(const path& a, const path& b) const;
    bool is_strong(double power) const;
    double change(const path& now, const path& before) const;
    double uncancelled_power(const path& p) const;
    double uncancelled_height(const path& p) const;
    double level() const { return d_cfar.factor(d_surface.image().degrees()) * d_surface.floor; }
    double screen(double share, int cells = 1) const;

    likelihood_surface& d_surface;
    cfar& d_cfar;
    thread_team& d_team;
    const grid& d_grid;
    context d_frame{};
    std::vector<path> d_paths;
    std::vector<path> d_cancelled;
    ringing_fit d_ringing_fit;
    std::vector<channel_echo> d_ringing;
    double d_ringing_power = 0;
    double d_cancelled_ringing = 0; // its power in the pass before
    bool d_deferred = false;
    std::vector<candidate> d_candidates;
    std::vector<share> d_shares; // by member
};

} // namespace gr::afdm_isac::kernel
