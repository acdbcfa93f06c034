// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sensing/channel/static_fit.h"
#include "sensing/reference_signal.h"

namespace gr::afdm_isac::kernel {

/*!
 * The taps that explain one RX channel's samples:
 *
 *     m[t] = Σ h[t, l]·s[t - l],    h[t, l] = static[l] + Σ c[l, f]·exp(j2πf·(t - centre))
 *
 * The moving part c lies on the map's own grid. It knows nothing of targets: a line of it is one
 * Doppler shift with any taps at all, and a body with limbs is simply several lines.
 */
class channel_model
{
public:
    explicit channel_model(const grid& layout);

    void clear();
    void add_static(const static_channel& more, float scale);

    //! Adds taps[row]·weights[column], for `count` columns from `first`. They make `power` as
    //! |gain|².
    void
    add_line(const samples& taps, const gr_complex* weights, int first, int count, double power);
    void scale_column(int column, float scale);

    bool moves() const { return d_first_row < d_end_row; }
    int first_row() const { return d_first_row; } //!< c is zero outside these rows
    int end_row() const { return d_end_row; }
    const gr_complex* row(int index) const { return &d_moving[size_t(index) * d_grid.columns]; }

    //! The lines' power by their middle columns, and whether a column has any weight.
    double power_in(int column) const { return d_powers[column]; }
    bool uses(int column) const { return d_is_used[column] != 0; }
    double moving_power() const;

    //! The taps in the mean over the frame.
    void write_mean_taps(gr_complex* out, const reference_signal& reference) const;

    static_channel still;
    double tolerance = 0; //!< the |gain|² by which a replica may differ from the moving part

private:
    const grid& d_grid;
    samples d_moving; // c, by rows
    std::vector<double> d_powers;
    std::vector<uint8_t> d_is_used;
    int d_first_row = 0, d_end_row = 0;
};

} // namespace gr::afdm_isac::kernel
