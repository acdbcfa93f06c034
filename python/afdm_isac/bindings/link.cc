// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/stream_end.h"
#include "link/coding/block_code.h"
#include "link/slot_demodulator.h"
#include "link/synchronisation/training_search.h"
#include "link_arrays.h"

namespace gr::afdm_isac::bindings {

namespace {

void bind_coding(py::module& m)
{
    m.def("map_bits", [](const byte_array& bits, int per_cell) {
        const kernel::constellation points(per_cell);
        complex_array cells(bits.size() / per_cell);
        require_size(bits, cells.size() * per_cell);
        points.map(cells.mutable_data(), bits.data(), int(cells.size()));
        return cells;
    });
    m.def("soft_bits", [](const complex_array& cells, const float_array& snr, int per_cell) {
        const kernel::constellation points(per_cell);
        require_size(snr, cells.size());
        byte_array soft(cells.size() * per_cell);
        points.demap(soft.mutable_data(), cells.data(), snr.data(), int(cells.size()));
        return soft;
    });

    bind_block_code<kernel::block_code>(m, "BlockCode")
        .def(py::init<int, int, std::vector<bool>>());
}

void bind_search(py::module& m)
{
    using search = locked<kernel::training_search>;
    py::class_<search>(m, "TrainingSearch")
        .def(py::init([](const complex_array& known, double reach, double threshold) {
            kernel::require(known.size() > 0 && reach >= 0, "the search needs samples and a reach");
            return std::make_unique<search>(known.data(), int(known.size()), reach, threshold);
        }))
        .def_property_readonly("hop", [](const search& self) { return self.fixed().hop(); })
        .def("find",
             [](search& self, const complex_array& stream, int64_t first, int64_t end)
                 -> py::object {
                 const auto found = self.run(
                     [&, view = view_of(stream)](auto& k) { return k.find(view, first, end); });
                 if (!found) {
                     return py::none();
                 }
                 return py::make_tuple(found->start, found->doppler);
             });
}

//! The equaliser alone, for a channel that is known.
struct known_channel {
    explicit known_channel(const waveform& wf)
        : space(wf), channel(space), solver(space), window(space.size)
    {
    }

    kernel::symbol_space space;
    kernel::path_channel channel;
    kernel::equaliser solver;
    kernel::samples window;
};

void bind_equaliser(py::module& m)
{
    using equaliser = locked<known_channel>;
    py::class_<equaliser>(m, "Equaliser")
        .def(py::init([](py::handle wf) { return std::make_unique<equaliser>(to_waveform(wf)); }))
        .def("equalise",
             [](equaliser& self,
                const complex_array& observed,
                const std::vector<std::tuple<gr_complexd, double, double>>& given,
                float noise,
                double least_progress) {
                 const kernel::symbol_space& space = self.fixed().space;
                 require_size(observed, space.observed);
                 kernel::require(noise > 0, "noise = ", noise, " must be above zero");
                 kernel::link_paths paths;
                 for (const auto& [gain, delay, doppler] : given) {
                     paths.push_back({ gain, delay, doppler });
                 }
                 complex_array cells(space.wf.n);
                 float_array snr(space.wf.n);
                 self.run([&,
                           view = view_of(observed),
                           out = cells.mutable_data(),
                           out_snr = snr.mutable_data()](known_channel& k) {
                     k.space.read(k.window.data(), view, 0, 1);
                     k.channel.set(paths, 1e-9 * noise);
                     k.solver.run(out, out_snr, k.channel, k.window.data(), noise, least_progress);
                 });
                 return py::make_tuple(cells, snr);
             });
}

kernel::slot_layout to_layout(py::handle source)
{
    kernel::slot_layout layout;
    read(layout.training, source, "training");
    read(layout.pilot_cells, source, "pilot_cells");
    read(layout.pilots, source, "pilots");
    read(layout.guard, source, "guard");
    read(layout.data_scale, source, "data_scale");
    read(layout.header_cells, source, "header_cells");
    return layout;
}

void bind_slot_demodulator(py::module& m)
{
    using demodulator = locked<kernel::slot_demodulator>;
    py::class_<demodulator>(m, "SlotDemodulator")
        .def(py::init([](py::handle layout, double max_doppler) {
            return std::make_unique<demodulator>(
                to_waveform(layout.attr("waveform")), to_layout(layout), max_doppler);
        }))
        .def("acquire",
             [](demodulator& self,
                const complex_array& stream,
                int64_t window,
                double doppler,
                std::optional<int> slip) -> py::object {
                 const auto found = self.run([&, view = view_of(stream)](auto& k) {
                     return k.acquire(view, { window, doppler }, slip);
                 });
                 if (!found) {
                     return py::none();
                 }
                 return py::make_tuple(found->window, found->doppler);
             })
        .def("demodulate",
             [](demodulator& self,
                const complex_array& stream,
                int64_t window,
                int count,
                int bits,
                double delay_rate,
                bool tracks_fading) {
                 const int size =
                     std::clamp(count, 0, self.fixed().symbols()) * self.fixed().data_cells();
                 complex_array cells(size);
                 float_array snr(size);
                 const auto q = self.run([&,
                                          view = view_of(stream),
                                          out = cells.mutable_data(),
                                          out_snr = snr.mutable_data()](auto& k) {
                     return k.demodulate(
                         out, out_snr, view, window, { count, bits, delay_rate, tracks_fading });
                 });
                 return py::make_tuple(
                     cells, snr, py::make_tuple(q.snr, q.evm, q.doppler, q.delay_rate, q.paths));
             });
}

} // namespace

void bind_link(py::module& m)
{
    m.def("input_ends_within", &input_ends_within, py::call_guard<py::gil_scoped_release>());
    bind_coding(m);
    bind_search(m);
    bind_equaliser(m);
    bind_slot_demodulator(m);
    bind_superimposed_link(m);
    bind_bistatic(m);
}

} // namespace gr::afdm_isac::bindings
