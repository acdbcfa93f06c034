// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/cancellation/clutter.h"
#include "sensing/cancellation/decomposition.h"

namespace gr::afdm_isac::kernel {

/*!
 * The terms of a parallel Hammerstein model of distortion, and their samples as they are received.
 *
 * Digital clipping acts on the samples, and its products alias into the band. An amplifier acts
 * between them too, and its products do not. So there are terms on the samples and terms halfway
 * between, whose mean is free of aliases. The cubic term also has a tap to each side, for an
 * amplifier's memory. The receiver compresses all paths together, so two more terms are of their
 * sum. Each source that is used costs one or two more transforms of the frame.
 */
class distortion_terms
{
public:
    enum class source { on_samples, between_samples, beside_samples, clutter };

    //! x·L(|x|²) of an order, for a source x at a lag.
    struct term {
        int order;
        source of;
        int lag;
    };
    static constexpr int count = 11;
    static constexpr std::array<term, count> all{ { { 0, source::on_samples, 0 },
                                                    { 1, source::on_samples, 0 },
                                                    { 2, source::on_samples, 0 },
                                                    { 3, source::on_samples, 0 },
                                                    { 1, source::between_samples, 0 },
                                                    { 2, source::between_samples, 0 },
                                                    { 3, source::between_samples, 0 },
                                                    { 1, source::beside_samples, -1 },
                                                    { 1, source::beside_samples, 1 },
                                                    { 1, source::clutter, 0 },
                                                    { 2, source::clutter, 0 } } };
    using weights = std::array<gr_complexd, count>;
    using columns = std::array<samples, count>;

    distortion_terms(reference_signal& reference, thread_team& team);

    //! Call first. The transmitter's terms pass through these paths.
    void set_paths(const static_channel& channel);

    //! Writes each term's samples in one block, times `scale`.
    void write_columns(columns& out, const decomposition& frame, int block, float scale);

    //! Gives sink(first, count, values) the transmitter's terms, block by block and from every
    //! thread. If it takes them from a `window`, they come with what the static paths deliver.
    void synthesise(const weights& by,
                    const gr_complex* window,
                    callback<int, int, const gr_complex*> sink);

    //! Adds the receiver's terms to the model's other paths.
    void add_compression(const weights& by, const decomposition& frame, front_end_model& model);

private:
    static constexpr int orders = 4; // 1, 3, 5 and 7
    using polynomial = std::array<gr_complex, orders>;

    struct polynomials {
        explicit polynomials(const weights& by);

        std::array<polynomial, 3> on{}; // by lag
        polynomial between{}, clutter{};
    };

    struct scratch {
        const gr_complex* on; // the block's sent samples
        int count;
        samples between, distorted, sum, spectrum;
    };

    void load_block(int block, bool with_between, scratch& work) const;
    void add_sent(const polynomials& terms, scratch& work) const;
    void add_received(const polynomial& terms,
                      const decomposition& frame,
                      int block,
                      scratch& work) const;
    void
    add_filtered(const samples& response, scratch& work, const gr_complex* soon = nullptr) const;
    const gr_complex* sum_as_samples(scratch& work, const gr_complex* soon = nullptr) const;

    reference_signal& d_reference;
    const grid& d_grid;
    thread_team& d_team;
    samples d_half_advance; // spectrum
    samples d_band_edge;    // the spectrum of that filter
    samples d_on_response, d_between_response, d_image_response;
    std::vector<scratch> d_scratch; // by member
};

} // namespace gr::afdm_isac::kernel
