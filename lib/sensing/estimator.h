// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/canceller.h"
#include "sensing/detection/detector.h"
#include "sensing/imaging/imager.h"
#include "sensing/location/locator.h"
#include "sensing/output/channel_sounder.h"
#include "sensing/output/picture.h"
#include "sensing/steady_sweep.h"

namespace gr::afdm_isac::kernel {

//! Checks each frame, and joins the stages.
class staged_estimator final : public estimator
{
public:
    staged_estimator(const waveform& wf, const sensing_options& options);

    const std::vector<target>&
    detect(span<const gr_complex> tx, rx_frames rx, image_buffers clean = {}) override;
    void image(span<const gr_complex> tx, rx_frames rx, image_buffers out) override;
    void impulse_responses(span<gr_complex> out) override;
    void set_carrier_freq(double carrier_freq) override;

    //! The two halves of `detect`. Only the second uses the phase of the frames before.
    const std::vector<target>& find(span<const gr_complex> tx, rx_frames rx);
    void conclude(image_buffers clean);

    const frame_quality& quality() const override { return d_quality; }
    image_axes axes_of_detect() const override { return d_picture.axes(); }
    image_axes axes_of_image() const override;

    //! Keeps the phase of the complex data that another estimator has given so far.
    void continue_from(const staged_estimator& other) { d_phase.continue_from(other.d_phase); }
    bool has_swept() const { return d_has_swept; } //!< the latest frame, in one steady sweep
    const search& asked() const { return d_search; }

    void load(span<const gr_complex> tx, rx_frames rx) override;
    cancel_stage& canceller() override { return d_canceller; }
    image_stage& imager() override { return d_imager; }
    detect_stage& detector() override { return d_detector; }
    locate_stage& locator() override { return d_locator; }

private:
    //! Mean powers.
    struct levels {
        double tx;
        double rx; //!< over all channels
        std::array<double, max_channels> channels;
    };

    void begin(span<const gr_complex> tx, rx_frames rx);
    void load_stages(span<const gr_complex> tx, rx_frames rx, bool is_for_detector);
    void take_levels(span<const gr_complex> tx, rx_frames rx, const frame_energies& measured);
    std::optional<detections> sweep(span<const gr_complex> tx, rx_frames rx);
    detections sense_in_full(span<const gr_complex> tx, rx_frames rx);
    std::optional<detections> run_passes(residual left, int stride);
    void write(image_buffers out, const image_stack& images);
    frame_quality worst_quality(const detections& found, rx_frames rx) const;
    levels checked_levels(span<const gr_complex> tx, rx_frames rx, const frame_energies& measured);
    double checked_power(const char* name, span<const gr_complex> frame, double measured);

    search d_search;
    const grid d_plain_grid;
    thread_team d_team;
    reference_signal d_reference;
    kernel::canceller d_canceller;
    kernel::imager d_imager;
    steady_sweep d_steady;
    kernel::detector d_detector;
    kernel::locator d_locator;
    phase_reference d_phase;
    picture d_picture;
    picture d_plain_picture;
    std::optional<plain_imager> d_plain;
    std::optional<channel_sounder> d_sounder;
    levels d_levels{};
    frame_quality d_quality;
    bool d_has_swept = false;
    int d_whole_surveys = 0;        // frames for which a survey must take every block
    std::optional<residual> d_left; // of the last pass, while its samples are there
    image_stack d_images{};         // of that pass
    std::vector<echo> d_cancelled;  // what its residual lacks, by channel
};

} // namespace gr::afdm_isac::kernel
