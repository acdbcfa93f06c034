// SPDX-License-Identifier: GPL-3.0-or-later
#include "casters.h"

namespace gr::afdm_isac::bindings {

namespace {

reflector to_reflector(py::handle source)
{
    reflector result;
    read(result.range, source, "range");
    read(result.gain_db, source, "gain_db");
    read(result.phase_deg, source, "phase_deg");
    return result;
}

front_end to_front_end(py::handle source)
{
    front_end hardware;
    read(hardware.saturation_db, source, "saturation_db");
    read(hardware.passband, source, "passband");
    read(hardware.phase_noise_deg, source, "phase_noise_deg");
    read(hardware.phase_noise_bandwidth, source, "phase_noise_bandwidth");
    read(hardware.iq_gain_db, source, "iq_gain_db");
    read(hardware.iq_phase_deg, source, "iq_phase_deg");
    read(hardware.dc_db, source, "dc_db");
    read(hardware.full_scale_db, source, "full_scale_db");
    read(hardware.adc_bits, source, "adc_bits");
    return hardware;
}

} // namespace

scene to_scene(py::handle source)
{
    if (!py::hasattr(source, "front_end")) {
        throw py::type_error("scene must be an afdm_isac.Scene, not " +
                             std::string(py::repr(source)));
    }
    scene air;
    for (const py::handle target : source.attr("targets")) {
        reflector& added = air.targets.emplace_back(to_reflector(target));
        read(added.velocity, target, "velocity");
        const std::string model = py::str(target.attr("swerling"));
        added.swerling = model == "0"   ? fluctuation::swerling0
                         : model == "1" ? fluctuation::swerling1
                         : model == "3" ? fluctuation::swerling3
                                        : fluctuation::per_sample;
    }
    if (const py::object leakage = source.attr("leakage"); !leakage.is_none()) {
        air.leakage = to_reflector(leakage);
    }
    if (const py::object clutter = source.attr("clutter"); !clutter.is_none()) {
        clutter_field& field = air.clutter.emplace();
        read(field.gain_db, clutter, "gain_db");
        read(field.count, clutter, "count");
        read(field.min_range, clutter, "min_range");
        read(field.max_range, clutter, "max_range");
    }
    air.hardware = to_front_end(source.attr("front_end"));
    read(air.snr_db, source, "snr_db");
    read(air.seed, source, "seed");
    read(air.range_walk, source, "range_walk");
    return air;
}

} // namespace gr::afdm_isac::bindings

PYBIND11_MODULE(afdm_isac_python, m)
{
    py::module::import("gnuradio.gr"); // registers the blocks' base classes
    gr::afdm_isac::bindings::bind_kernels(m);
    gr::afdm_isac::bindings::bind_blocks(m);
    gr::afdm_isac::bindings::bind_link(m);
}
