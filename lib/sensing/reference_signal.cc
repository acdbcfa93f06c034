// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/reference_signal.h"
#include "dsp/vector_ops.h"
#include "sensing/thresholds.h"
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

// Silence for a share b of the burst gives an echo Doppler sidelobes of up to b/(1 - b).
double gap_sidelobes(const grid& layout, const reference_signal& reference)
{
    constexpr int places = 256, run = 8; // so that a gap under -48 dB may go unseen
    const echo_span& filled = reference.psf.filled();
    const int start = layout.lags / 2 + nearest(filled.offset + (layout.width - filled.length) / 2);
    const double level = thresholds::silence_level * reference.mean_power();
    const auto is_quiet = [=](gr_complex value) { return power(value) <= level; };
    int silent = 0;
    for (int place = 0; place < places; place++) {
        const gr_complex* from =
            reference.tx() + start + int((filled.length - run) * (place + 0.5) / places);
        silent += int(std::all_of(from, from + run, is_quiet));
    }
    return 2 * silent < places ? double(silent) / (places - silent) : 1;
}

} // namespace

reference_signal::reference_signal(const search& asked, thread_team& team)
    : sent(asked.layout, team),
      psf(asked.layout, asked.half_len),
      d_search(asked),
      d_repetition(asked.layout.blocks),
      d_rough(asked.layout)
{
}

double reference_signal::transform(const gr_complex* tx, bool may_be_rough)
{
    if (!may_be_rough) {
        d_tx = tx;
        d_is_rough = false;
        sent.load(tx, d_search.clutter != clutter_mode::none, [&](int block, int, auto) {
            d_repetition[block] = correlate_symbols_in(block);
        });
    } else if (!scan(tx, true, [](int, int, auto) {})) {
        sent.autocorrelate(tx);
        d_rough.learn(sent);
    }
    return sent.autocorrelation().direct[0].real();
}

std::optional<double>
reference_signal::scan(const gr_complex* tx, bool keeps_spectra, sent_frame::block_sink sink)
{
    d_tx = tx;
    sent.load_roughly(tx, keeps_spectra, [&](int block, int member, const gr_complex* spectrum) {
        d_repetition[block] = correlate_symbols_in(block);
        sink(block, member, spectrum);
    });
    d_is_rough = d_rough.accepts(sent);
    return d_is_rough ? std::optional(sent.autocorrelation().direct[0].real()) : std::nullopt;
}

void reference_signal::make_exact()
{
    if (std::exchange(d_is_rough, false)) {
        sent.autocorrelate(d_tx);
        describe(double(sent.autocorrelation().direct[0].real()) / d_search.layout.frame_len);
    }
}

void reference_signal::describe(double mean_power)
{
    d_mean_power = mean_power;
    psf.set_reference(sent.autocorrelation().direct, echo_span(d_search.layout, d_tx, mean_power));
    d_ambiguity = std::max(symbol_correlation(), gap_sidelobes(d_search.layout, *this));
    d_coupling = find_coupling();
    require(measures_doppler() || d_search.clutter != clutter_mode::all_static,
            "tx is a single chirp, which cannot tell a mover from a static echo, so removing all "
            "that is static would remove every target: set clutter to leakage or none");
}

// Adds up the squared correlation of each symbol that ends in this block with the one before it.
double reference_signal::correlate_symbols_in(int block) const
{
    const grid& layout = d_search.layout;
    const int length = d_search.wf.symbol_len(), first = layout.lags - 1 + block * layout.block_len;
    const int end = (first + sent.block_size(block)) / length;
    double sum = 0;
    for (int64_t symbol = std::max(1, block == 0 ? 0 : first / length); symbol < end; symbol++) {
        sum += power(inner_product(d_tx + symbol * length, d_tx + (symbol - 1) * length, length));
    }
    return sum;
}

// The RMS correlation coefficient of successive symbols, or 0 if it is only by chance.
double reference_signal::symbol_correlation() const
{
    const waveform& wf = d_search.wf;
    if (wf.n_sym == 1 || (wf.n_cpp > 0 && d_search.max_lag >= wf.oversampled(wf.n))) {
        return 1;
    }
    const int length = wf.symbol_len();
    const double sum = std::accumulate(d_repetition.begin(), d_repetition.end(), 0.0);
    const double squared = sum / (wf.n_sym - 1) / square(d_mean_power * length);
    return squared > thresholds::repetition_ratio * psf.cell() / length ? std::sqrt(squared) : 0;
}

// A chirp's ambiguity ridge passes one Doppler cell at about one delay cell.
int reference_signal::find_coupling() const
{
    constexpr int pieces = 16, piece_len = 32; // enough to rule out most references at little cost
    const int reach = std::min(int(std::ceil(2 * psf.cell())), d_search.layout.lags / 2);
    const auto length = int(psf.filled().length);
    int best = 0;
    double highest = thresholds::chirp_correlation;
    for (int lag = -reach; lag <= reach && length >= 2 * piece_len; lag++) {
        if (shifted_correlation(lag, pieces, std::min(piece_len, length / pieces)) > highest / 2) {
            const double whole = shifted_correlation(lag, length / piece_len, piece_len);
            if (whole > highest) {
                highest = whole;
                best = lag;
            }
        }
    }
    return best;
}

// The ambiguity function at one Doppler cell and `lag`, from evenly spread pieces of the burst.
double reference_signal::shifted_correlation(int lag, int pieces, int piece_len) const
{
    const grid& layout = d_search.layout;
    const echo_span& filled = psf.filled();
    const int start = layout.lags / 2 + nearest(filled.offset + (layout.width - filled.length) / 2);
    const int room = std::min(int(filled.length), layout.frame_len - start - std::abs(lag));
    gr_complexd sum = 0;
    double total = 0;
    for (int64_t piece = 0; piece < pieces; piece++) {
        const auto at = int((room - piece_len) * piece / (pieces - 1));
        const gr_complex* from = d_tx + start + at;
        sum += inner_product(from, from - lag, piece_len) * phasor(-at / filled.length);
        total += (energy(from, piece_len) + energy(from - lag, piece_len)) / 2;
    }
    return total > 0 ? std::abs(sum) / total : 0;
}

} // namespace gr::afdm_isac::kernel
