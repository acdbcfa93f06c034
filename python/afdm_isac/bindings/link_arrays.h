// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "link/link_ops.h"
#include "locked.h"

namespace gr::afdm_isac::bindings {

using byte_array = py::array_t<uint8_t, py::array::c_style>;
using float_array = py::array_t<float, py::array::c_style>;

inline kernel::stream_view view_of(const complex_array& stream)
{
    return { stream.data(), stream.size() };
}

//! Binds what both formats' codes have: `capacity`, `encode` and `decode`.
template <typename Code>
py::class_<locked<Code>> bind_block_code(py::module& m, const char* name)
{
    using code = locked<Code>;
    return py::class_<code>(m, name)
        .def_property_readonly("capacity", [](const code& self) { return self.fixed().bytes(); })
        .def("encode",
             [](code& self, const byte_array& data) {
                 require_size(data, self.fixed().bytes());
                 complex_array cells(self.fixed().cells());
                 self.run([&, out = cells.mutable_data()](auto& k) { k.encode(out, data.data()); });
                 return cells;
             })
        .def("decode", [](code& self, const complex_array& cells, const float_array& snr) {
            require_size(cells, self.fixed().cells());
            require_size(snr, self.fixed().cells());
            byte_array data(self.fixed().bytes());
            self.run([&, out = data.mutable_data()](auto& k) {
                k.decode(out, cells.data(), snr.data());
            });
            return data;
        });
}

void bind_superimposed_link(py::module& m);
void bind_bistatic(py::module& m);

} // namespace gr::afdm_isac::bindings
