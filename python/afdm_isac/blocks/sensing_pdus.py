"""The sensing block's PDUs, for a block that senses in Python. `messages` reads them."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import pmt

from ..checks import Complexes
from ..io.reports import FrameReport
from ..sensing_types import Image, Target
from ..waveform import Waveform
from .messages import Pmt


def detections_pdu(report: FrameReport, stamp: dict[str, Any]) -> Pmt:
    """Return a frame's "detections". `stamp` has its `frame` and `time`, and may have more."""
    records = pmt.make_vector(len(report.targets), pmt.PMT_NIL)
    for index, target in enumerate(report.targets):
        pmt.vector_set(records, index, _record_of(target))
    fields = {**stamp, "quality": _known(report.quality)} if report.quality else stamp
    table = [value for t in report.targets for value in (t.range, t.velocity, t.snr_db)]
    meta = pmt.dict_add(pmt.to_pmt(fields), pmt.intern("targets"), records)
    return pmt.cons(meta, pmt.init_f32vector(len(table), table))


def image_pdu(image: Image, stamp: dict[str, Any]) -> Pmt:
    """Return an "image"."""
    power = pmt.init_f32vector(image.power.size, image.power.ravel().tolist())
    rows, columns = image.power.shape
    return pmt.cons(
        pmt.to_pmt({**stamp, **_steps_of(image), "rows": rows, "columns": columns}), power
    )


def map_pdu(image: Image, stamp: dict[str, Any]) -> Pmt:
    """Return a "map": the image's complex values."""
    assert image.values is not None
    return _complex_pdu(image.values, {**stamp, **_steps_of(image)})


def responses_pdu(responses: Complexes, waveform: Waveform, stamp: dict[str, Any]) -> Pmt:
    """Return the "impulse_responses" of a frame."""
    step = 1 / waveform.sample_rate
    steps = {"delay_step": step, "time_step": step * waveform.symbol_len}
    return _complex_pdu(responses, {**stamp, **steps, "carrier_freq": waveform.carrier_freq})


def _known(record: Any) -> dict[str, Any]:
    return {name: value for name, value in dataclasses.asdict(record).items() if value is not None}


def _record_of(target: Target) -> Pmt:
    fields = _known(target)
    others, gains = fields.pop("other_angles_deg"), fields.pop("gains")
    if target.angle_deg is not None:
        fields |= {"other_angles_deg": np.array(others, float), "gains": np.array(gains, complex)}
    return pmt.to_pmt(fields)


def _steps_of(image: Image) -> dict[str, float]:
    delay, doppler = (
        float(axis[1] - axis[0]) if len(axis) > 1 else 1.0
        for axis in (image.delays, image.dopplers)
    )
    return {"delay_step": delay, "doppler_step": doppler, "carrier_freq": image.carrier_freq}


def _complex_pdu(values: Complexes, fields: dict[str, Any]) -> Pmt:
    rows, columns = values.shape[-2:]
    sizes = {"channels": values.size // (rows * columns), "rows": rows, "columns": columns}
    return pmt.cons(
        pmt.to_pmt(fields | sizes), pmt.init_c32vector(values.size, values.ravel().tolist())
    )
