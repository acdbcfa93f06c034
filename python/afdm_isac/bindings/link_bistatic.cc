// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/synchronisation/retimer.h"
#include "link/synchronisation/static_paths.h"
#include "link_arrays.h"

namespace gr::afdm_isac::bindings {

namespace {

using double_array = py::array_t<double, py::array::c_style>;
using index_array = py::array_t<int64_t, py::array::c_style>;

//! Fills `out` with pieces of `piece_len`, one for each row of `timings`. The last may be shorter.
void retime_pieces(locked<kernel::retimer>& self,
                   complex_array& out,
                   const complex_array& stream,
                   const double_array& timings,
                   int piece_len)
{
    kernel::require(piece_len > 0, "a piece must have samples");
    const py::ssize_t size = out.size();
    require_size(timings, 4 * ((size + piece_len - 1) / piece_len));
    self.run([&, to = out.mutable_data(), view = view_of(stream), at = timings.data()](auto& k) {
        const double* row = at;
        for (py::ssize_t done = 0; done < size; done += piece_len, row += 4) {
            const auto count = int(std::min<py::ssize_t>(piece_len, size - done));
            k(to + done, count, view, { row[0], row[1], row[2], row[3] });
        }
    });
}

py::tuple fit_static_paths(locked<kernel::static_paths>& self,
                           const complex_array& tx,
                           const index_array& starts,
                           const complex_array& rx)
{
    const auto pieces = int(starts.size());
    require_size(rx, py::ssize_t(pieces) * self.fixed().piece_len());
    complex_array taps(self.fixed().lags());
    std::vector<kernel::piece_error> errors(pieces);
    self.run([&, out = taps.mutable_data(), view = view_of(tx)](auto& k) {
        k.fit(out, errors.data(), view, starts.data(), rx.data(), pieces);
    });
    const auto column = [&](auto field) {
        py::array_t<std::decay_t<decltype(errors[0].*field)>> values(pieces);
        std::transform(errors.begin(), errors.end(), values.mutable_data(), std::mem_fn(field));
        return values;
    };
    using error = kernel::piece_error;
    return py::make_tuple(taps,
                          column(&error::gain),
                          column(&error::late),
                          column(&error::energy),
                          column(&error::sharpness),
                          column(&error::noise));
}

} // namespace

void bind_bistatic(py::module& m)
{
    py::class_<locked<kernel::retimer>>(m, "Retimer")
        .def(py::init<double, int>())
        .def("read",
             &retime_pieces,
             py::arg("out").noconvert(),
             py::arg("stream"),
             py::arg("timings"),
             py::arg("piece_len"));
    py::class_<locked<kernel::static_paths>>(m, "StaticPaths")
        .def(py::init<int, int, int>())
        .def("fit", &fit_static_paths);
}

} // namespace gr::afdm_isac::bindings
