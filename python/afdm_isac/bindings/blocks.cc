// SPDX-License-Identifier: GPL-3.0-or-later
#include "casters.h"
#include <gnuradio/afdm_isac/channel_simulator.h>
#include <gnuradio/afdm_isac/modem_blocks.h>
#include <gnuradio/afdm_isac/sensing.h>

namespace gr::afdm_isac::bindings {

namespace {

template <typename Block, typename... Bases>
using block_class = py::class_<Block, Bases..., gr::block, gr::basic_block, std::shared_ptr<Block>>;

template <typename Block>
void bind_symbol_block(py::module& m, const char* name, const char* doc)
{
    block_class<Block>(m, name, doc)
        .def(py::init([](py::handle wf) { return Block::make(to_waveform(wf)); }),
             py::arg("waveform"));
}

} // namespace

void bind_blocks(py::module& m)
{
    bind_symbol_block<modulator>(m, "modulator", "The inverse DAFT: n symbols to n samples.");
    bind_symbol_block<cpp_insert>(
        m, "cpp_insert", "Adds the chirp-periodic prefix and oversamples.");
    bind_symbol_block<cpp_remove>(m, "cpp_remove", "Drops the prefix and the oversampling.");
    bind_symbol_block<demodulator>(m, "demodulator", "The DAFT: n samples to n symbols.");

    block_class<channel_simulator>(m, "channel_simulator", "The simulated air of a Scene.")
        .def(py::init([](py::handle wf, py::handle air) {
                 return channel_simulator::make(to_waveform(wf), to_scene(air));
             }),
             py::arg("waveform"),
             py::arg("scene"));

    block_class<sensing, gr::sync_block>(m, "sensing")
        .def(py::init([](py::handle wf, py::handle options, int image_every) {
            return sensing::make(to_waveform(wf), to_options(options), image_every);
        }))
        .def("frames_processed", &sensing::frames_processed)
        .def("frames_skipped", &sensing::frames_skipped);
}

} // namespace gr::afdm_isac::bindings
