// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/vector_ops.h"
#include "locked.h"
#include "modem/modem.h"
#include <chrono>

namespace gr::afdm_isac::bindings {

namespace {

void bind_modem(py::module& m)
{
    using modem = locked<kernel::modem>;
    py::class_<modem>(m, "Modem")
        .def(py::init([](py::handle wf) { return std::make_unique<modem>(to_waveform(wf)); }))
        .def("modulate",
             [](modem& self, const complex_array& symbols) {
                 const waveform& wf = self.fixed().wf();
                 require_size(symbols, py::ssize_t(wf.n_sym) * wf.n);
                 complex_array frame(wf.frame_len());
                 self.run([&, out = frame.mutable_data(), in = symbols.data()](kernel::modem& k) {
                     kernel::require_finite("symbols", in, wf.n_sym * wf.n);
                     k.modulate(out, in, wf.n_sym);
                 });
                 return frame;
             })
        .def("demodulate", [](modem& self, const complex_array& frame) {
            const waveform& wf = self.fixed().wf();
            require_size(frame, wf.frame_len());
            complex_array symbols({ wf.n_sym, wf.n });
            self.run([&, out = symbols.mutable_data(), in = frame.data()](kernel::modem& k) {
                kernel::require_finite("samples", in, wf.frame_len());
                k.demodulate(out, in, wf.n_sym);
            });
            return symbols;
        });
}

//! Seconds for 32 FFTW transforms of 2560 points: the unit U of the benchmarks.
double time_fft_unit()
{
    static const kernel::fft transform(2560, 0); // FFTW's, on every processor
    kernel::samples in(2560, 1), out(2560);
    transform.forward(out.data(), in.data());
    const auto start = std::chrono::steady_clock::now();
    for (int i = 0; i < 32; i++) {
        transform.forward(out.data(), in.data());
    }
    return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

} // namespace

void bind_kernels(py::module& m)
{
    bind_modem(m);
    bind_sensing(m);
    m.def("time_fft_unit", &time_fft_unit);
}

} // namespace gr::afdm_isac::bindings
