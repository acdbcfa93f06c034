"""The blocks' PDUs as Python objects."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
import pmt

from ..afdm_isac_python import complex_elements, numbers_by_name
from ..checks import Complexes, Reals
from ..geometry import Point
from ..io.reports import FrameReport, known_fields
from ..link import LinkReport
from ..quality import Quality
from ..sensing_types import Image, Target, without_lone_channel
from ..tracking import Track

Pmt = Any


class WrongMessage(ValueError):
    """A message of another kind than its reader takes. A block refuses it, and goes on."""


def _lacking(key: str) -> WrongMessage:
    return WrongMessage(f"the message has no {key!r}: connect the port that it is meant for")


def _entry(dictionary: Pmt, key: str) -> Pmt:
    value = pmt.dict_ref(dictionary, pmt.intern(key), pmt.PMT_NIL)
    if pmt.is_null(value):
        raise _lacking(key)
    return value


def _metadata(message: Pmt) -> Pmt:
    if not pmt.is_pdu(message):
        raise WrongMessage("the message is not a PDU: connect the port that it is meant for")
    return pmt.car(message)


def _fields(dictionary: Pmt) -> dict[str, Any]:
    """Return what `pmt.to_python` would, which takes some µs for each number."""
    return {
        name: pmt.to_python(value) if isinstance(value, pmt.pmt_base) else value
        for name, value in numbers_by_name(dictionary).items()
    }


def _record(dictionary: Pmt, kind: type[Any]) -> Any:
    """Read a dictionary as a dataclass. A field that has a default may be absent."""
    given, fields = _fields(dictionary), {}
    for field in dataclasses.fields(kind):
        if (value := given.get(field.name)) is not None:
            is_tuple = isinstance(field.default, tuple)
            fields[field.name] = tuple(np.asarray(value).tolist()) if is_tuple else value
        elif field.default is field.default_factory is dataclasses.MISSING:
            raise _lacking(field.name)
    return kind(**fields)


def _records(meta: Pmt, key: str, kind: type[Any]) -> list[Any]:
    vector = _entry(meta, key)
    return [_record(pmt.vector_ref(vector, index), kind) for index in range(pmt.length(vector))]


def _quality(meta: Pmt) -> Quality | None:
    if not pmt.dict_has_key(meta, pmt.intern("quality")):
        return None
    figures: Any = _fields(_entry(meta, "quality"))
    return Quality(*(figures.get(field.name) for field in dataclasses.fields(Quality)))


def to_report(message: Pmt) -> FrameReport:
    """Read a "detections" or "tracks" PDU."""
    meta = _metadata(message)
    has_tracks = pmt.dict_has_key(meta, pmt.intern("tracks"))
    return FrameReport(
        frame=pmt.to_long(_entry(meta, "frame")),
        time=pmt.to_double(_entry(meta, "time")),
        targets=_records(meta, "targets", Target),
        tracks=_records(meta, "tracks", Track) if has_tracks else None,
        quality=_quality(meta),
        transmitter=pmt.to_python(pmt.dict_ref(meta, pmt.intern("transmitter"), pmt.PMT_NIL)),
    )


def time_of(message: Pmt) -> float:
    """Return the time of the frame that a PDU is about."""
    return pmt.to_double(_entry(_metadata(message), "time"))


def to_image(message: Pmt) -> Image:
    """Read an "image" PDU, or a "map" PDU, which gives the complex values too."""
    meta = _metadata(message)
    rows, columns, delay_step, doppler_step, carrier_freq = (
        pmt.to_python(_entry(meta, key))
        for key in ("rows", "columns", "delay_step", "doppler_step", "carrier_freq")
    )
    if pmt.is_c32vector(pmt.cdr(message)):
        values = _by_channel(message)
        power = np.mean(values.real**2 + values.imag**2, axis=0)
        return Image.on_grid(
            power, delay_step, doppler_step, carrier_freq, without_lone_channel(values)
        )
    power = np.array(pmt.f32vector_elements(pmt.cdr(message)), np.float32).reshape(rows, columns)
    return Image.on_grid(power, delay_step, doppler_step, carrier_freq)


def to_impulse_responses(message: Pmt) -> tuple[Complexes, Reals, Reals]:
    """Read an "impulse_responses" PDU: the values as `Estimator` gives them, times and delays.

    The times are those of the symbols' middles, in seconds from the stream's start.
    """
    meta = _metadata(message)
    time_step, delay_step = (pmt.to_double(_entry(meta, k)) for k in ("time_step", "delay_step"))
    values = _by_channel(message)
    times = time_of(message) + (np.arange(values.shape[1]) + 0.5) * time_step
    return without_lone_channel(values), times, np.arange(values.shape[2]) * delay_step


def _by_channel(message: Pmt) -> Complexes:
    meta = _metadata(message)
    shape = [pmt.to_long(_entry(meta, key)) for key in ("channels", "rows", "columns")]
    return complex_elements(pmt.cdr(message)).reshape(shape)


def to_status(message: Pmt) -> dict[str, Any]:
    """Read a "status" PDU: its metadata, and its text under "reason"."""
    _entry(_metadata(message), "event")
    fields: dict[str, Any] = pmt.to_python(_metadata(message))
    return {**fields, "reason": bytes(pmt.u8vector_elements(pmt.cdr(message))).decode()}


def cause_of(message: Pmt) -> str:
    """Return the cause that a "status" PDU gives."""
    return str(_entry(_metadata(message), "cause"))


def with_tracks(detections: Pmt, tracks: list[Track], transmitter: Point | None = None) -> Pmt:
    """Return the "tracks" PDU that follows from a "detections" PDU."""
    records = pmt.make_vector(len(tracks), pmt.PMT_NIL)
    for index, track in enumerate(tracks):
        pmt.vector_set(records, index, pmt.to_pmt(known_fields(track)))
    table = [value for track in tracks for value in (track.id, track.range, track.velocity)]
    meta = pmt.dict_add(pmt.car(detections), pmt.intern("tracks"), records)
    if transmitter is not None:
        meta = pmt.dict_add(meta, pmt.intern("transmitter"), pmt.to_pmt(transmitter))
    return pmt.cons(meta, pmt.init_f32vector(len(table), table))


def byte_pdu(data: bytes, metadata: dict[str, Any] | None = None) -> Pmt:
    """Return a PDU of these bytes, such as a packet."""
    return pmt.cons(pmt.to_pmt(metadata or {}), pmt.init_u8vector(len(data), list(data)))


def to_packet(message: Pmt) -> bytes:
    """Read a PDU of bytes."""
    if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
        raise WrongMessage("the message is not a PDU of bytes: connect a block that gives those")
    return bytes(pmt.u8vector_elements(pmt.cdr(message)))


def to_link_report(message: Pmt) -> LinkReport:
    """Read a data receiver's "reports" PDU."""
    return _record(_metadata(message), LinkReport)
