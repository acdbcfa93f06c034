// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/afdm_isac/api.h>
#include <gnuradio/afdm_isac/sensing_options.h>
#include <gnuradio/afdm_isac/waveform.h>
#include <gnuradio/sync_block.h>

namespace gr::afdm_isac {

/*!
 * Finds targets in sample-aligned streams of sent (input 0) and received (input 1) samples.
 *
 * Each frame gives a PDU on "detections", and every `image_every`-th one on "image". A frame that
 * cannot be processed is reported on "status" and skipped. docs/blocks.md has the formats.
 */
class AFDM_ISAC_API sensing : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<sensing>;
    static sptr make(const waveform& wf, const sensing_options& options, int image_every = 1);

    virtual uint64_t frames_processed() const = 0;
    virtual uint64_t frames_skipped() const = 0;
};

} // namespace gr::afdm_isac
