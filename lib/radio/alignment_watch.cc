// SPDX-License-Identifier: GPL-3.0-or-later
#include "radio/alignment_watch.h"
#include "dsp/vector_ops.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

constexpr int watched_len = 4096;        // samples; finds a path with 1 % of the received power
constexpr double kept_share = 0.7;       // a slip by one sample leaves at most 0.6, at 2 a cell
constexpr double dominant_share = 0.3;   // half a sample off the grid, all of rx shows as 0.4
constexpr double static_within = 0.3;    // of the gain, at four places in the frame
constexpr double leakage_seconds = 1e-7; // antennas 30 m apart; no direct path is longer
constexpr uint64_t most_empty_frames = 2;
constexpr uint64_t searched_every = 64; // frames, while there is no path to follow
constexpr const char* aligner_cure = ". Put an aligner block between a radio and sensing";

bool is_power_of_two(uint64_t count) { return (count & (count - 1)) == 0; }

} // namespace

alignment_watch::alignment_watch(const waveform& wf, const sensing_options& options)
    : d_wf(wf),
      d_max_delay(options.max_delay * wf.sample_rate()),
      d_expects_leakage(options.clutter != "none"),
      d_search(std::clamp(wf.frame_len() / 4, 1, watched_len), wf.oversampling),
      d_piece_start((wf.frame_len() - d_search.piece_len()) / 2),
      d_offset_test(wf.frame_len(), wf.oversampling)
{
}

std::optional<alignment_watch::finding>
alignment_watch::check(const gr_complex* tx, const gr_complex* rx, bool has_targets)
{
    if (d_path && share_at(tx, rx, d_path->lag) < kept_share * d_path->share) {
        d_path.reset();
        d_frames = 0;
    }
    d_frames++;
    d_empty_frames = has_targets ? 0 : d_empty_frames + 1;
    if (!d_path && (is_power_of_two(d_frames) || d_frames % searched_every == 0)) {
        const auto found = find_path(tx, rx);
        if (found && found->share > dominant_share &&
            (is_static(tx, rx, *found) || is_turned_by_offset(tx, rx, found->lag))) {
            d_path = found;
            d_frames = 1;
        }
        d_finding = found ? judge(tx, rx, *found) : judge_silence();
        if (d_path && !d_finding) {
            d_finding = judge_move(*d_path);
        }
    }
    return is_power_of_two(d_frames) ? d_finding : std::nullopt;
}

std::optional<alignment_watch::path> alignment_watch::find_path(const gr_complex* tx,
                                                                const gr_complex* rx)
{
    const auto read = [&](gr_complex* to, int64_t first, int count) {
        std::copy_n(tx + first, count, to);
        return true;
    };
    const auto found =
        d_search.find(rx + d_piece_start, read, 0, d_wf.frame_len(), d_piece_start, dominant_share);
    return found ? std::optional(path{ int(d_piece_start - found->index), found->share })
                 : std::nullopt;
}

double alignment_watch::share_at(const gr_complex* tx, const gr_complex* rx, int lag) const
{
    const int length = d_search.piece_len();
    const gr_complex *sent = tx + d_piece_start - lag, *received = rx + d_piece_start;
    const double whole = energy(sent, length) * energy(received, length);
    return whole > 0 ? power(inner_product(received, sent, length)) / whole : 0;
}

// Within one piece a target looks static too. The places are uneven, so that no Doppler fits all.
bool alignment_watch::is_static(const gr_complex* tx, const gr_complex* rx, const path& found) const
{
    const int length = d_search.piece_len(), first = std::max(0, found.lag);
    const int room = d_wf.frame_len() - std::abs(found.lag) - length;
    const auto gain_at = [&](double place) {
        const int at = first + int(place * room);
        return inner_product(rx + at, tx + at - found.lag, length) /
               energy(tx + at - found.lag, length);
    };
    const gr_complexd gain = gain_at(0);
    const auto places = { 0.146, 0.618, 1.0 };
    return std::all_of(places.begin(), places.end(), [&](double place) {
        return std::abs(gain_at(place) - gain) < static_within * std::abs(gain);
    });
}

bool alignment_watch::is_turned_by_offset(const gr_complex* tx, const gr_complex* rx, int lag) const
{
    const gr_complex *sent = tx + std::max(0, -lag), *received = rx + std::max(0, lag);
    const int count = d_wf.frame_len() - std::abs(lag);
    path_sums sums(count, d_wf.oversampling);
    sums.add(sent, received, 0, sums.blocks());
    return d_offset_test.wall_turns_with(sent, received, count, fit_gain(sums).turning.rate);
}

std::optional<alignment_watch::finding>
alignment_watch::judge(const gr_complex* tx, const gr_complex* rx, const path& found) const
{
    const std::string samples = std::to_string(std::abs(found.lag)) + " samples";
    if (found.lag < -0.5 * d_wf.oversampling - 0.5 || (found.lag < 0 && d_path)) {
        return finding{ "early_path",
                        "rx is " + samples + " ahead of tx, so ranges are wrong" + aligner_cure,
                        true };
    }
    const auto near = int(std::max(2 * d_wf.oversampling, leakage_seconds * d_wf.sample_rate()));
    if (!d_path || found.lag <= near) {
        return {};
    }
    // A wall may be stronger than the leakage. Its own sidelobes are no path of its own.
    for (int lag = 0; lag <= std::min(near, d_piece_start); lag++) {
        const double sidelobe = found.share * square(d_wf.oversampling / (found.lag - lag));
        if (share_at(tx, rx, lag) > d_search.least_share() + sidelobe / 2) {
            return {};
        }
    }
    return finding{ "late_path",
                    "the first strong static path lies " + samples +
                        " behind tx. If it is the direct path, ranges are wrong" + aligner_cure,
                    d_expects_leakage || found.lag > d_max_delay };
}

// A direct path that was in place does not move, not even by one sample.
std::optional<alignment_watch::finding> alignment_watch::judge_move(const path& found)
{
    if (!d_home || found.lag == d_home->lag || found.share < kept_share * d_home->share) {
        d_home = d_home.value_or(found);
        return {};
    }
    return finding{ "slip",
                    "the strongest static path has moved by " +
                        std::to_string(found.lag - d_home->lag) +
                        " samples. If it is the direct path, ranges are wrong" + aligner_cure,
                    true };
}

std::optional<alignment_watch::finding> alignment_watch::judge_silence() const
{
    if (d_empty_frames < most_empty_frames) {
        return {};
    }
    return finding{ "no_echo",
                    std::string("rx holds neither a direct path nor a target. If it should, it is "
                                "out of step with tx") +
                        aligner_cure,
                    d_expects_leakage };
}

} // namespace gr::afdm_isac::kernel
