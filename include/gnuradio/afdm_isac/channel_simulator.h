// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/afdm_isac/api.h>
#include <gnuradio/afdm_isac/scene.h>
#include <gnuradio/afdm_isac/waveform.h>
#include <gnuradio/block.h>
#include <functional>
#include <string>

namespace gr::afdm_isac {

/*!
 * The simulated air, with one output for each of the scene's antennas.
 *
 * Output sample k is what is received while input sample k is sent. With a remote transmitter, the
 * output runs on the receiver's own clock instead, and carries none of the input's tags.
 *
 * Any thread may call the setters. A change holds from the next frame that is not yet computed. A
 * bad value throws std::invalid_argument and changes nothing. The message port "command" takes a
 * dict, or a pair, of a setter's name without "set_" and its value. There, "scene" is the name of
 * a scene file, and "target" chooses the point target.
 */
class AFDM_ISAC_API channel_simulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel_simulator>;
    static sptr make(const waveform& wf, const scene& air);

    /*!
     * Replaces the scene by one with as many antennas.
     *
     * A target or body whose place and motion are as they were goes on from where it is now. Any
     * other starts anew from its given place.
     */
    virtual void set_scene(const scene& air) = 0;

    virtual void set_snr_db(double snr_db) = 0;

    // These change one of the scene's point targets, which count from 0.
    virtual void set_range(double range, int target = 0) = 0;
    virtual void set_velocity(double velocity, int target = 0) = 0;
    virtual void set_angle_deg(double angle_deg, int target = 0) = 0;
    virtual void set_gain_db(double gain_db, int target = 0) = 0;

    //! Gives the command "scene" its reader of files. A block that Python made has one.
    virtual void read_scenes_with(std::function<scene(const std::string&)> reader) = 0;
};

} // namespace gr::afdm_isac
