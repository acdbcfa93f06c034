// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/afdm_isac/api.h>
#include <gnuradio/afdm_isac/frame_quality.h>
#include <gnuradio/afdm_isac/sensing_options.h>
#include <gnuradio/afdm_isac/sensing_stages.h>
#include <gnuradio/afdm_isac/waveform.h>
#include <memory>

namespace gr::afdm_isac {

//! An image of rows × columns powers. Row r is r samples late; the middle column is static.
struct image_axes {
    int rows;
    int columns;
    double delay_step;   //!< s
    double doppler_step; //!< Hz
};

//! Where an image is written, by rows. Either part may be empty.
struct image_buffers {
    span<float> power;       //!< the mean over the channels
    span<gr_complex> values; //!< one image for each channel, with the phases of mid-frame
};

/*!
 * From one frame of sent and received samples to targets, with no flowgraph.
 *
 * `tx` and each channel of `rx` hold waveform::frame_len() samples, aligned so that range 0 has no
 * delay. A bad frame throws std::invalid_argument and leaves the estimator usable. Only the first
 * call of each method allocates, and one thread may call at a time. docs/algorithm.md explains the
 * steps.
 */
class estimator
{
public:
    using rx_frames = channel_view<const gr_complex>;

    //! Throws std::invalid_argument for settings that cannot work.
    static AFDM_ISAC_API std::unique_ptr<estimator> make(const waveform& wf,
                                                         const sensing_options& options);

    virtual ~estimator() = default;

    /*!
     * Returns the targets, strongest first.
     *
     * \param map gets what `image` would write
     */
    virtual const std::vector<target>&
    detect(span<const gr_complex> tx, rx_frames rx, image_buffers map = {}) = 0;

    //! Writes the range-Doppler map after clutter removal, under the options' window.
    virtual void image(span<const gr_complex> tx, rx_frames rx, image_buffers out) = 0;

    /*!
     * Writes the channel's impulse response during each symbol of the frame that `detect` has just
     * taken, whose samples must still be there. Static paths are included.
     *
     * \param out by channel, symbol and delay, with the delays of axes_of_detect()
     */
    virtual void impulse_responses(span<gr_complex> out) = 0;

    //! Follows a radio that was retuned. The carrier sets the angles and the range migration.
    virtual void set_carrier_freq(double carrier_freq) = 0;

    //! Of the frame that `detect` last took.
    virtual const frame_quality& quality() const = 0;

    //! Both give the map's axes.
    virtual image_axes axes_of_detect() const = 0;
    virtual image_axes axes_of_image() const = 0;

    //! To run the stages yourself, or put in one of your own, first give them a frame. The samples
    //! must stay as they are until the last stage has run.
    virtual void load(span<const gr_complex> tx, rx_frames rx) = 0;
    virtual cancel_stage& canceller() = 0;
    virtual image_stage& imager() = 0;
    virtual detect_stage& detector() = 0;
    virtual locate_stage& locator() = 0;

    //! Forgets earlier frames: the radio's distortion and tones, and the phase of the complex data.
    virtual void reset() = 0;
};

} // namespace gr::afdm_isac
