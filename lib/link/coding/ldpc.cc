// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/coding/ldpc.h"
#include "link/coding/ldpc_graphs.h"
#include "link/link_ops.h"
#include <algorithm>

namespace gr::afdm_isac::kernel {

namespace {

constexpr int largest_lifting = 384, widest_row = 19, core_rows = 4, punctured_columns = 2;
constexpr int most_ldpc_iterations = 30;
// A bit is in 30 checks at most, so no belief passes 16 bits.
constexpr log_ratio surest_message = 900, known_zero = 4000;

int base_graph_for(int information, int sent)
{
    const bool is_short = information <= 292 || (information <= 3824 && information <= 0.67 * sent);
    return is_short ? 2 : 1;
}

//! The smallest lifting size that holds the bits, and the index of its set.
std::pair<int, int> lifting_for(int information, int graph)
{
    const int columns = graph == 1          ? 22
                        : information > 640 ? 10
                        : information > 560 ? 9
                        : information > 192 ? 8
                                            : 6;
    std::pair best(largest_lifting + 1, 0);
    for (int set = 0; set < 8; set++) {
        int size = set == 0 ? 2 : 2 * set + 1;
        while (size * columns < information) {
            size *= 2;
        }
        best = std::min(best, { size, set });
    }
    return best;
}

/*!
 * Min-sum on the checks of one row, side by side. `incoming` holds the beliefs of each edge's bits.
 *
 * Min-sum overrates its messages. Taking off an eighth and a quarter of a nat suits every rate.
 */
VECTORISED void
update_checks(log_ratio* __restrict incoming, log_ratio* __restrict messages, int degree, int lanes)
{
    std::array<log_ratio, largest_lifting> least, second, signs;
    for (int z = 0; z < lanes; z++) {
        least[z] = second[z] = surest_message;
        signs[z] = 0;
    }
    for (int e = 0; e < degree * lanes; e += lanes) {
#pragma omp simd
        for (int z = 0; z < lanes; z++) {
            const auto value = log_ratio(incoming[e + z] - messages[e + z]);
            const log_ratio size = value < 0 ? log_ratio(-value) : value, low = least[z];
            const log_ratio loser = size > low ? size : low, runner_up = second[z];
            incoming[e + z] = value;
            second[z] = loser < runner_up ? loser : runner_up;
            least[z] = size < low ? size : low;
            signs[z] ^= value;
        }
    }
    for (int e = 0; e < degree * lanes; e += lanes) {
#pragma omp simd
        for (int z = 0; z < lanes; z++) {
            const log_ratio value = incoming[e + z], low = least[z], runner_up = second[z];
            const log_ratio size = value < 0 ? log_ratio(-value) : value;
            const log_ratio others = size == low ? runner_up : low;
            const auto reduced = log_ratio(others - (others >> 3) - log_ratio_per_nat / 4);
            const log_ratio strength = reduced > 0 ? reduced : log_ratio(0);
            const log_ratio message =
                log_ratio(signs[z] ^ value) < 0 ? log_ratio(-strength) : strength;
            messages[e + z] = message;
            incoming[e + z] = log_ratio(value + message);
        }
    }
}

template <typename T>
void add_modulo_two(T* __restrict sum, const T* values, int n)
{
    for (int k = 0; k < n; k++) {
        sum[k] ^= values[k];
    }
}

//! sum[z] ^= column[(z + shift) mod size]
template <typename T>
void add_rotated(T* sum, const T* column, int shift, int size)
{
    add_modulo_two(sum, column + shift, size - shift);
    add_modulo_two(sum + size - shift, column, shift);
}

} // namespace

ldpc_code::ldpc_code(int information_bits, int sent_bits)
    : d_information_bits(information_bits), d_sent_bits(sent_bits)
{
    require(information_bits >= 40 && information_bits <= most_information_bits &&
                sent_bits <= 3 * information_bits && 9 * information_bits <= 8 * sent_bits,
            "no LDPC block turns ",
            information_bits,
            " bits into ",
            sent_bits);
    const int number = base_graph_for(information_bits, sent_bits);
    const ldpc_graph& graph = ldpc_base_graph(number);
    const auto [lifting, set] = lifting_for(information_bits, number);
    d_lifting = lifting;
    d_lanes = (lifting + 15) / 16 * 16;
    d_parity_start = graph.information_columns * lifting;
    const int parity_bits = sent_bits - (information_bits - punctured_columns * lifting);
    const int rows = std::max((parity_bits + lifting - 1) / lifting, core_rows);
    for (const ldpc_graph::entry& entry : graph.entries) {
        if (entry.row == rows) {
            break;
        }
        if (entry.row == d_row_starts.size()) {
            d_row_starts.push_back(int(d_edges.size()));
        }
        d_edges.push_back({ entry.column * lifting, entry.shifts[set] % lifting });
        // Of that column's three entries in these rows, the outer two are equal and cancel.
        if (entry.column == graph.information_columns && (entry.row == 1 || entry.row == 2)) {
            d_core_shift = d_edges.back().shift;
        }
    }
    d_row_starts.push_back(int(d_edges.size()));
    d_bits.resize(d_parity_start + rows * lifting);
    d_sum.resize(lifting);
    d_beliefs.resize(d_bits.size());
    d_messages.resize(d_edges.size() * d_lanes);
    d_incoming.resize(widest_row * d_lanes);
}

void ldpc_code::add_edge(uint8_t* sum, const edge& link) const
{
    add_rotated(sum, &d_bits[link.first], link.shift, d_lifting);
}

void ldpc_code::encode(uint8_t* sent, const uint8_t* information)
{
    std::fill(std::copy_n(information, d_information_bits, d_bits.begin()), d_bits.end(), 0);
    std::fill(d_sum.begin(), d_sum.end(), 0);
    for (int e = 0; e < d_row_starts[core_rows]; e++) {
        add_edge(d_sum.data(), d_edges[e]);
    }
    std::rotate_copy(
        d_sum.begin(), d_sum.end() - d_core_shift, d_sum.end(), &d_bits[d_parity_start]);
    // Every row but the fourth ends with an unshifted parity column that no earlier row has.
    for (int row = 0; row + 1 < int(d_row_starts.size()); row++) {
        const int last = d_row_starts[row + 1] - 1;
        for (int e = d_row_starts[row]; e < last && row != core_rows - 1; e++) {
            add_edge(&d_bits[d_edges[last].first], d_edges[e]);
        }
    }
    const int punctured = punctured_columns * d_lifting, plain = d_information_bits - punctured;
    std::copy_n(&d_bits[punctured], plain, sent);
    std::copy_n(&d_bits[d_parity_start], d_sent_bits - plain, sent + plain);
}

bool ldpc_code::decode(uint8_t* information, log_ratio* ratios)
{
    const int punctured = punctured_columns * d_lifting, plain = d_information_bits - punctured;
    std::fill(d_messages.begin(), d_messages.end(), 0);
    std::fill(d_beliefs.begin(), d_beliefs.end(), 0);
    std::copy_n(ratios, plain, &d_beliefs[punctured]);
    std::fill(&d_beliefs[d_information_bits], &d_beliefs[d_parity_start], known_zero);
    std::copy_n(ratios + plain, d_sent_bits - plain, &d_beliefs[d_parity_start]);

    bool holds = false;
    for (int iteration = 0; iteration < most_ldpc_iterations && !holds; iteration++) {
        for (int row = 0; row + 1 < int(d_row_starts.size()); row++) {
            update_row(row);
        }
        holds = core_checks_hold();
    }
    std::transform(d_beliefs.begin(),
                   d_beliefs.begin() + d_information_bits,
                   information,
                   [](log_ratio belief) { return belief < 0; });
    std::copy_n(&d_beliefs[punctured], plain, ratios);
    std::copy_n(&d_beliefs[d_parity_start], d_sent_bits - plain, ratios + plain);
    return holds;
}

void ldpc_code::update_row(int row)
{
    const int first = d_row_starts[row], degree = d_row_starts[row + 1] - first;
    for (int e = 0; e < degree; e++) {
        const auto [start, shift] = d_edges[first + e];
        const log_ratio* column = &d_beliefs[start];
        log_ratio* lanes = &d_incoming[e * d_lanes];
        std::fill(std::rotate_copy(column, column + shift, column + d_lifting, lanes),
                  lanes + d_lanes,
                  0);
    }
    update_checks(d_incoming.data(), &d_messages[first * d_lanes], degree, d_lanes);
    for (int e = 0; e < degree; e++) {
        const auto [start, shift] = d_edges[first + e];
        const log_ratio* lanes = &d_incoming[e * d_lanes];
        std::rotate_copy(lanes, lanes + d_lifting - shift, lanes + d_lifting, &d_beliefs[start]);
    }
}

// The first four rows cover every information bit. The later ones only add parity bits.
bool ldpc_code::core_checks_hold()
{
    log_ratio* signs = d_incoming.data();
    for (int row = 0; row < core_rows; row++) {
        std::fill_n(signs, d_lifting, 0);
        for (int e = d_row_starts[row]; e < d_row_starts[row + 1]; e++) {
            add_rotated(signs, &d_beliefs[d_edges[e].first], d_edges[e].shift, d_lifting);
        }
        if (std::any_of(signs, signs + d_lifting, [](log_ratio sign) { return sign < 0; })) {
            return false;
        }
    }
    // A bit that nothing is known of reads as a zero, and zeros pass every check.
    return std::count(d_beliefs.begin(), d_beliefs.begin() + d_information_bits, 0) == 0;
}

} // namespace gr::afdm_isac::kernel
