// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "radio/frame_aligner.h"

namespace gr::afdm_isac::kernel {

/*!
 * Gives all RX channels the gain and phase of the first, from a calibration and the direct path.
 *
 * Each channel's oscillator may take another phase at every start and retune. The direct path
 * through the air stays the same, so its change since the calibration is the channel's own change.
 */
class channel_matcher
{
public:
    //! One for each channel, over that of channel 0.
    using gains = std::vector<gr_complexd>;

    struct calibration {
        gains channels; //!< empty if there is no calibration
        gains direct;   //!< of the direct path, measured at the same time
    };

    enum class state {
        matched,
        uncalibrated,
        unheard,   //!< a channel has no direct path, so its oscillator is not followed
        disturbed, //!< the direct path has changed, though the radio's settings have not
    };

    explicit channel_matcher(double frame_duration) : d_frame_duration(frame_duration) {}

    //! Forgets the direct path, since the oscillators may have changed.
    void restart() { d_frames = 0; }

    //! Follows the direct path if the frame has one, and corrects the received frame in place.
    state match(const frame_aligner& frame, bool has_direct_path, const calibration& stored);

    //! The direct path before any correction, as a mean over the latest frames. Empty if unheard.
    gains direct() const { return d_frames > 0 ? d_direct : gains(); }

private:
    state follow(const frame_aligner& frame);

    const double d_frame_duration;
    int64_t d_frames = 0;
    gains d_direct;
};

} // namespace gr::afdm_isac::kernel
