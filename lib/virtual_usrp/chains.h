// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "settings.h"
#include <list>
#include <random>

namespace gr::afdm_isac::virtual_usrp {

//! The settings of one channel in one direction.
struct chain {
    double rate = 1e6;
    double lo_freq = 1e9;
    double dsp_freq = 0;
    double gain_db = 0;
    std::complex<double> mismatch = 1; //!< of an RX channel among several, with its LO's phase
};

//! The two parts that a streamed channel runs through.
struct route {
    int front_end; //!< has the oscillator and the gain
    int dsp;       //!< has the digital mixer
};

/*!
 * The settings of all channels, and which of them stream. Each direction has one rate.
 *
 * Each RX front end has a gain and a phase of its own, which the serial number fixes. A B210's two
 * share one oscillator. In other radios each has its own, which locks at a random phase.
 */
class chains
{
public:
    using stream = std::list<std::vector<route>>::iterator;

    //! `device` must outlive it.
    explicit chains(const settings& device);

    //! `index` is a front end's or a DSP's, whichever has the setting.
    void set(bool is_tx, int index, double chain::*setting, double value);

    //! Throws what UHD does if the radio cannot stream these beside those that are open.
    stream open(bool is_tx, std::vector<route> routes);
    void close(bool is_tx, stream opened) { side(is_tx).streams.erase(opened); }
    //! The most channels in any open stream.
    int widest_stream() const;

    //! Lets every RX oscillator lock anew.
    void relock();

    double rate() const { return d_rx.parts[0].rate; }
    //! Of the latest stream. Only TX's first channel has an antenna.
    chain tx() const { return resolved(d_tx, d_tx.latest[0]); }
    std::vector<chain> rx() const;

private:
    struct direction {
        std::vector<chain> parts;
        std::list<std::vector<route>> streams;
        std::vector<route> latest{ { 0, 0 } };
    };

    direction& side(bool is_tx) { return is_tx ? d_tx : d_rx; }
    static chain resolved(const direction& from, route path);
    void relock(int front_end);

    const settings& d_device;
    std::mt19937_64 d_random;
    direction d_tx;
    direction d_rx;
    std::vector<std::complex<double>> d_fixed_gains;
};

} // namespace gr::afdm_isac::virtual_usrp
