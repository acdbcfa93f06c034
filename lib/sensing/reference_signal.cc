// SPDX-License-Identifier: GPL-3.0-or-later
#include "sensing/reference_signal.h"
#include "dsp/peak.h"
#include "dsp/phasors.h"
#include <numeric>

namespace gr::afdm_isac::kernel {

namespace {

constexpr int flat_lags = 32;      // which show the shape of the band
constexpr int chirp_piece = 32;    // samples, over which a Doppler cell turns the phase little
constexpr double loud_rank = 0.98; // the chunks' power at this rank is that of what was sent

} // namespace

reference_signal::reference_signal(const search& asked, thread_team& team)
    : sent(asked.layout, team),
      chunks(asked.layout),
      d_search(asked),
      d_whole_band(asked.layout.lags, sinc_kernel::inside_nyquist(asked.half_len)),
      d_notched(d_whole_band),
      d_flat(d_whole_band),
      d_flat_notched(d_whole_band),
      d_doppler(asked.layout.columns, doppler_kernel()),
      d_repetition(asked.layout.blocks),
      d_levels(chunks.count()),
      d_sorted(d_levels),
      d_is_kept(chunks.count()),
      d_spectrum(asked.layout.columns),
      d_turns(d_spectrum)
{
    samples flat(asked.layout.lags);
    for (int lag = 0; lag < asked.layout.lags; lag++) {
        flat[lag] = float(sinc(lag / asked.wf.oversampling));
    }
    d_flat.set(flat.data());
}

double reference_signal::transform(const gr_complex* tx)
{
    d_tx = tx;
    sent.load(tx, d_search.clutter != clutter_mode::none, [&](int block) { measure_block(block); });
    return sent.autocorrelation().direct[0].real();
}

// Each chunk's level, and the squared correlation with the one before it of each symbol that ends
// in this block.
void reference_signal::measure_block(int block)
{
    for (int chunk = chunks.first_of(block); chunk < chunks.first_of(block + 1); chunk++) {
        const gr_complex* echo = d_tx + layout().lags / 2 + chunks.start(chunk);
        d_levels[chunk] = float(energy(echo, chunks.length(chunk)) / chunks.length(chunk));
    }
    const int length = d_search.wf.symbol_len(),
              first = layout().lags - 1 + block * layout().block_len;
    const int end = (first + sent.block_size(block)) / length;
    d_repetition[block] = 0;
    for (int64_t symbol = std::max(1, block == 0 ? 0 : first / length); symbol < end; symbol++) {
        d_repetition[block] +=
            power(inner_product(d_tx + symbol * length, d_tx + (symbol - 1) * length, length));
    }
}

void reference_signal::describe()
{
    even_out_levels();
    d_whole_band.set(sent.autocorrelation().direct.data());
    d_kept_share = 0; // so that all is renewed
    use_all();
    int first = layout().width, end = 0, active = 0;
    for (int chunk = 0; chunk < chunks.count(); chunk++) {
        if (is_active(chunk)) {
            first = std::min(first, chunks.start(chunk));
            end = chunks.start(chunk + 1);
            active += chunks.length(chunk);
        }
    }
    require(active > 0,
            "tx is all zero but for the frame's very ends, whose echoes fall outside the frame");
    d_echo_power = d_echo_energy / active;
    d_is_flat = is_flat(active);
    d_ambiguity = symbol_correlation(double(active) / layout().width);
    d_coupling = find_coupling(layout().lags / 2 + first, end - first);
    require(measures_doppler() || d_search.clutter != clutter_mode::all_static,
            "tx is a single chirp, which cannot tell a mover from a static echo, so removing all "
            "that is static would remove every target: set clutter to leakage or none");
}

// By chance, the autocorrelation of so many samples is off by this power at each lag.
bool reference_signal::is_flat(int active) const
{
    const int lags = std::min(layout().lags, flat_lags);
    double sum = 0;
    for (int lag = 0; lag < lags; lag++) {
        sum += power(d_whole_band.middle()[lag] - d_flat.middle()[lag]);
    }
    return sum <= thresholds::loud_ratio * lags * d_flat.area() / active;
}

// The changes that random data makes are its sidelobes, which a modelled echo must not get back.
void reference_signal::even_out_levels()
{
    d_sorted = d_levels;
    const float loud = ranked(d_sorted, int(std::ceil(loud_rank * (chunks.count() - 1))));
    const auto least = float(loud / (2 * thresholds::loud_ratio));
    d_silence = float(thresholds::silent_share * loud);
    double sum = 0, count = 0;
    for (int chunk = 0; chunk < chunks.count(); chunk++) {
        if (d_levels[chunk] > least) {
            sum += double(d_levels[chunk]) * chunks.length(chunk);
            count += chunks.length(chunk);
        }
    }
    std::replace_if(
        d_levels.begin(),
        d_levels.end(),
        [=](float level) { return level > least; },
        float(sum / count));
}

void reference_signal::use_all()
{
    if (d_kept_share < 1 || d_band) {
        std::fill(d_is_kept.begin(), d_is_kept.end(), 1);
        d_band.reset();
        renew();
    }
}

void reference_signal::blank(const std::vector<int>& loud_chunks)
{
    for (const int chunk : loud_chunks) {
        d_is_kept[chunk] = 0;
    }
    renew();
}

void reference_signal::set_band(const axis_filter& notch)
{
    d_band = notch;
    d_notched.set_filtered(d_whole_band, notch);
    d_flat_notched.set_filtered(d_flat, notch);
    renew();
}

// The envelope is a staircase, so its spectrum is a sum over its steps.
void reference_signal::renew()
{
    const grid& g = layout();
    set_zero(d_spectrum);
    double total = 0, kept = 0;
    float before = 0;
    for (int chunk = 0; chunk <= chunks.count(); chunk++) {
        const bool is_used = chunk < chunks.count() && is_kept(chunk);
        const float level = is_used ? d_levels[chunk] : 0;
        if (level != before) {
            fill_phasors(d_turns.data(),
                         1,
                         g.doppler_step * (g.width / 2.0 - chunks.start(chunk)),
                         g.columns);
            add_scaled(
                d_spectrum.data(), d_turns.data(), level - std::exchange(before, level), g.columns);
        }
        total += is_used ? double(level) * chunks.length(chunk) : 0;
        kept += is_used ? chunks.length(chunk) : 0;
    }
    d_spectrum[0] = 1;
    for (int column = 1; column < g.columns; column++) {
        const double sine = std::sin(pi * column * g.doppler_step);
        d_spectrum[column] *= gr_complex(0, float(-0.5 / (sine * total)));
    }
    d_doppler.set(d_spectrum.data());
    d_kept_share = kept / g.width;
    d_band_share = d_band ? d_whole_band.gain_of(*d_band) : 1;
    d_echo_energy = total * d_band_share;
}

// The RMS correlation coefficient of successive symbols, or 0 if it is only by chance.
double reference_signal::symbol_correlation(double active_share) const
{
    const waveform& wf = d_search.wf;
    if (wf.n_sym == 1 || (wf.n_cpp > 0 && d_search.max_lag >= wf.oversampled(wf.n))) {
        return 1;
    }
    const double sum = std::accumulate(d_repetition.begin(), d_repetition.end(), 0.0);
    const double active = active_share * wf.symbol_len();
    const double squared = sum / (wf.n_sym - 1) / square(d_echo_power * active);
    const double by_chance = d_whole_band.area() / active;
    return squared > thresholds::repetition_ratio * by_chance ? std::sqrt(squared) : 0;
}

// A chirp's ambiguity ridge passes one Doppler cell at about one delay cell.
int reference_signal::find_coupling(int start, int length) const
{
    constexpr int few_pieces = 16; // enough to rule out most references at little cost
    const int reach = std::min(int(std::ceil(2 * d_whole_band.cell())), (layout().lags - 1) / 2);
    int best = 0;
    double highest = thresholds::chirp_correlation;
    for (int lag = -reach; lag <= reach && length >= 2 * chirp_piece; lag++) {
        if (shifted_correlation(start, length, lag, few_pieces) > highest / 2) {
            const double whole = shifted_correlation(start, length, lag, length / chirp_piece);
            if (whole > highest) {
                highest = whole;
                best = lag;
            }
        }
    }
    return best;
}

// The ambiguity function at one Doppler cell and `lag`, from evenly spread pieces of a burst.
double reference_signal::shifted_correlation(int start, int length, int lag, int pieces) const
{
    const int piece_len = std::min(chirp_piece, length / pieces);
    gr_complexd sum = 0;
    double total = 0;
    for (int64_t piece = 0; piece < pieces; piece++) {
        const auto at = int((length - piece_len) * piece / (pieces - 1));
        const gr_complex* from = d_tx + start + at;
        sum += inner_product(from, from - lag, piece_len) * phasor(-double(at) / length);
        total += (energy(from, piece_len) + energy(from - lag, piece_len)) / 2;
    }
    return total > 0 ? std::abs(sum) / total : 0;
}

} // namespace gr::afdm_isac::kernel
