// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fft.h"
#include "dsp/interpolation.h"
#include "radio/turning_path.h"
#include <gnuradio/afdm_isac/waveform.h>
#include <optional>

namespace gr::afdm_isac::kernel {

/*!
 * Measures a radio's TX-to-RX delay from the direct path, and checks that it holds over a frame.
 *
 * `rx` points at the sample received while tx[0] is sent. It must reach `before` samples back, and
 * `after` samples past the frame.
 */
class loopback_meter
{
public:
    static constexpr int longest_delay = 1024; //!< samples; a B210 has 46 to 165
    static constexpr int half_len = 32;
    static constexpr int before = 2 * half_len;
    static constexpr int after = longest_delay + 2 * half_len;
    //! Samples. A path this near to where the direct path is known to lie is that path.
    static constexpr double same_delay = 0.25;

    enum class verdict {
        steady,
        turns_alone, //!< steadily, but nothing tells it from a mover
        unsteady,
    };

    struct direct_path {
        double delay; //!< samples
        double gain;  //!< power
        double share; //!< of the received power
    };

    explicit loopback_meter(const waveform& wf);

    //! The samples at a frame's start that `measure` looks at, besides the margins.
    int probe_len() const { return d_probe_len; }

    //! The earliest path at the frame's start, unless it is under -20 dB of all that is received.
    std::optional<direct_path> measure(const gr_complex* tx, const gr_complex* rx);

    //! Of the latest measurement: the largest share within a sample of `delay`, and at any delay.
    double share_near(int delay) const;
    double strongest_share() const { return d_strongest_share; }

    //! The 2·half_len weights that take a received frame `delay` samples earlier.
    sinc_kernel::weights advancing(double delay) const { return d_delay_kernel.taps(delay); }

    /*!
     * Whether the direct path, advanced to no delay, keeps its gain and delay all through.
     *
     * Its phase may turn at a steady rate, as an offset between TX and RX makes it, if the path
     * `is_known` to be the direct one by its delay, or if a wall turns with it.
     */
    verdict judge(const gr_complex* tx,
                  const gr_complex* aligned,
                  const path_sums& sums,
                  const direct_path& path,
                  bool is_known) const;

private:
    bool follows(const gr_complex* tx,
                 const gr_complex* aligned,
                 const path_sums& sums,
                 double share,
                 const turning_gain& gain) const;
    bool
    keeps_its_delay(const gr_complex* tx, const gr_complex* aligned, double share, int edge) const;
    int earliest_peak(int strongest, double floor);
    const gr_complex* autocorrelation();

    const int d_frame_len;
    const double d_cell; // samples
    const int d_probe_len;
    const fft d_fft;
    const sinc_kernel d_peak_kernel;
    const sinc_kernel d_delay_kernel;
    const offset_test d_offset_test;
    double d_whole = 0; // the correlation's power for a path that is all of rx
    double d_strongest_share = 0;
    bool d_has_autocorrelation = false;
    samples d_time, d_sent, d_received, d_autocorrelation;
};

} // namespace gr::afdm_isac::kernel
