// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/output_buffers.h"
#include "modem/daft.h"
#include "modem/prefix.h"
#include <gnuradio/afdm_isac/modem_blocks.h>
#include <gnuradio/io_signature.h>

namespace gr::afdm_isac {

namespace {

// At tens of MS/s, waking a thread for each 4096 samples costs more than transforming them. Longer
// buffers would delay packets, and leave the cache.
constexpr double buffered_seconds = 0.005;
constexpr double most_buffered = 1 << 17;

//! Runs one method of a kernel on each symbol of a stream.
template <typename Block, typename Kernel, void (Kernel::*step)(gr_complex*, const gr_complex*)>
class symbol_block_impl : public Block
{
public:
    symbol_block_impl(const std::string& name,
                      const waveform& wf,
                      int in_len,
                      int out_len,
                      const std::string& length_tag = "")
        : gr::block(name,
                    io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(1, 1, sizeof(gr_complex))),
          d_kernel(wf),
          d_in_len(in_len),
          d_out_len(out_len),
          d_length_key(length_tag.empty() ? pmt::PMT_NIL : pmt::intern(length_tag))
    {
        this->set_tag_propagation_policy(gr::block::TPP_DONT);
        this->set_output_multiple(out_len);
        this->set_relative_rate(uint64_t(out_len), uint64_t(in_len));
        enlarge_buffers(*this, long(std::min(buffered_seconds * wf.sample_rate(), most_buffered)));
    }

    bool start() override
    {
        keep_buffers(*this);
        return true;
    }

    void forecast(int noutput_items, gr_vector_int& required) override
    {
        required[0] = std::max(1, noutput_items / d_out_len) * d_in_len;
    }

    int general_work(int noutput_items,
                     gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override
    {
        const auto* in = static_cast<const gr_complex*>(input_items[0]);
        auto* out = static_cast<gr_complex*>(output_items[0]);
        const int count = std::min(noutput_items / d_out_len, ninput_items[0] / d_in_len);
        for (int k = 0; k < count; k++) {
            (d_kernel.*step)(out + k * d_out_len, in + k * d_in_len);
        }
        pass_tags(count * d_in_len);
        this->consume_each(count * d_in_len);
        return count * d_out_len;
    }

private:
    //! The output sample nearest to an input sample. No product overflows, however long the stream.
    uint64_t moved(uint64_t offset) const
    {
        const uint64_t within = offset % d_in_len * d_out_len;
        return offset / d_in_len * d_out_len + (within + d_in_len / 2) / d_in_len;
    }

    void pass_tags(int consumed)
    {
        const uint64_t first = this->nitems_read(0);
        this->get_tags_in_range(d_tags, 0, first, first + consumed);
        for (tag_t tag : d_tags) {
            const uint64_t at = tag.offset - first;
            const bool is_length = pmt::eq(tag.key, d_length_key) && pmt::is_integer(tag.value);
            if (is_length && pmt::to_long(tag.value) > 0) {
                // Both ends are moved, so that packets which end inside a symbol still abut.
                tag.value = pmt::from_long(long(moved(at + pmt::to_long(tag.value)) - moved(at)));
            }
            tag.offset = this->nitems_written(0) + moved(at);
            this->add_item_tag(0, tag);
        }
    }

    Kernel d_kernel;
    const int d_in_len;
    const int d_out_len;
    const pmt::pmt_t d_length_key;
    std::vector<tag_t> d_tags;
};

} // namespace

modulator::sptr modulator::make(const waveform& wf)
{
    using impl = symbol_block_impl<modulator, kernel::daft, &kernel::daft::modulate>;
    return gnuradio::make_block_sptr<impl>("afdm_modulator", wf, wf.n, wf.n);
}

cpp_insert::sptr cpp_insert::make(const waveform& wf, const std::string& length_tag)
{
    using impl = symbol_block_impl<cpp_insert, kernel::prefix, &kernel::prefix::insert>;
    return gnuradio::make_block_sptr<impl>(
        "afdm_cpp_insert", wf, wf.n, wf.symbol_len(), length_tag);
}

cpp_remove::sptr cpp_remove::make(const waveform& wf, const std::string& length_tag)
{
    using impl = symbol_block_impl<cpp_remove, kernel::prefix, &kernel::prefix::remove>;
    return gnuradio::make_block_sptr<impl>(
        "afdm_cpp_remove", wf, wf.symbol_len(), wf.n, length_tag);
}

demodulator::sptr demodulator::make(const waveform& wf)
{
    using impl = symbol_block_impl<demodulator, kernel::daft, &kernel::daft::demodulate>;
    return gnuradio::make_block_sptr<impl>("afdm_demodulator", wf, wf.n, wf.n);
}

} // namespace gr::afdm_isac
