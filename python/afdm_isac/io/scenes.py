"""Scene files."""

from __future__ import annotations

import dataclasses
from typing import Any

from ..bodies import Body, BreathingPerson, Car, Drone, Walker
from ..checks import one_of
from ..scene import (
    Burst,
    Clutter,
    FrontEnd,
    Leakage,
    LinkBudget,
    PointTarget,
    RemoteTransmitter,
    Scene,
    Tone,
)
from .front_ends import parse_front_end
from .output import PathLike
from .quantities import parse_quantity, parse_setting
from .settings import Units, naming, parse_table, read_toml, toml_lines

_PARTS: dict[str, type[Any]] = {"leakage": Leakage, "clutter": Clutter, "front_end": FrontEnd}
_PARTS |= {"budget": LinkBudget, "transmitter": RemoteTransmitter}
_TARGETS: dict[str, type[Any]] = {
    each.kind: each for each in (PointTarget, Walker, Drone, Car, BreathingPerson)
}
# Tables that may repeat. A scene holds each kind under the plural of its name.
_LISTS: dict[str, type[Any]] = {"target": PointTarget, "tone": Tone, "burst": Burst}
_TOP_LEVEL: Units = {
    "snr_db": None,
    "seed": "",
    "range_walk": None,
    "antennas": "[m]",
    "channel_gains": "[complex]",
    **dict.fromkeys(_LISTS),
    **dict.fromkeys(_PARTS),
}
_UNITS_BY_ENDING = {"_db": "dB", "_deg": "deg", "range": "m", "velocity": "m/s", "bandwidth": "Hz"}
_UNITS_BY_ENDING |= {"freq": "Hz", "offset": "Hz", "speed": "m/s", "time": "s", "duration": "s"}
_UNITS_BY_ENDING |= {"_dbm": "dBm", "_ppm": "ppm", "_rate": "Hz", "start": "s", "period": "s"}
_UNITS_BY_ENDING |= {"rcs": "m²", "acceleration": "m/s²"}
_UNITS_BY_ENDING |= {"length": "m", "depth": "m", "height": "m"}


def _unit(key: str) -> str | None:
    if key in ("swerling", "path", "repeat"):
        return None
    if key in ("x", "y"):
        return "m"
    return next((unit for ending, unit in _UNITS_BY_ENDING.items() if key.endswith(ending)), "")


def _kind_of_target(table: dict[str, Any]) -> tuple[type[Any], dict[str, Any]]:
    """Return the class that a [[target]] names, and the table of its fields."""
    fields = {key: value for key, value in table.items() if key != "kind"}
    if "kind" not in table and {"path", "x"} & table.keys():
        raise ValueError(f"a target with a path or an x needs a kind: {', '.join([*_TARGETS][1:])}")
    if isinstance(path := table.get("path"), list) and all(isinstance(each, list) for each in path):
        fields["path"] = [parse_setting("path", point, "[m]") for point in path]
    name = str(table.get("kind", "point")).strip().lower().replace(" ", "_")
    return _TARGETS[one_of("kind", name, _TARGETS)], fields


def _build(kind: type[Any], table: Any) -> Any:
    if kind is PointTarget and isinstance(table, dict):
        kind, table = _kind_of_target(table)
    fields = dataclasses.fields(kind)
    units = {field.name: _unit(field.name) for field in fields}
    if kind is FrontEnd:
        return parse_front_end(table, units)
    values = parse_table(table, units)
    for field in fields:
        if field.default is dataclasses.MISSING and field.name not in values:
            raise ValueError(f"{field.name} is missing")
    if values.get("swerling", "paper") != "paper":
        values["swerling"] = parse_quantity("swerling", values["swerling"])
    return kind(**values)


def load_scene(path: PathLike) -> Scene:
    """Load a scene from a TOML file."""
    with naming(path):
        document = read_toml(path)
        for name in _TARGETS.keys() & document.keys():
            raise ValueError(f'[[{name}]] is unknown: write [[target]] with kind = "{name}"')
        values = parse_table(document, _TOP_LEVEL)
        if not values:
            raise ValueError(
                "the scene is empty: give it a [[target]], or snr_db = 0 for noise alone"
            )
        if "snr_db" in values:
            snr_db = values["snr_db"]
            noiseless = snr_db == float("inf")
            values["snr_db"] = None if noiseless else parse_quantity("snr_db", snr_db, "dB")
        values["channel_gains"] = [complex(gain) for gain in values.get("channel_gains", ())]
        for name, kind in _LISTS.items():
            tables = values.pop(name, [])
            values[f"{name}s"] = []
            for number, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
                with naming(f"[[{name}]] {number}"):
                    values[f"{name}s"].append(_build(kind, table))
        for name in _PARTS.keys() & values.keys():
            with naming(f"[{name}]"):
                values[name] = _build(_PARTS[name], values[name])
        return Scene(**values)


def scene_to_toml(scene: Scene) -> str:
    """Return the text of a file that loads as this scene."""
    snr_db = "inf" if scene.snr_db is None else scene.snr_db
    gains = [[gain.real, gain.imag] for gain in scene.channel_gains or ()]
    plain = {name: getattr(scene, name) for name in ("seed", "range_walk", "antennas")}
    top = f"snr_db = {snr_db}\n" + toml_lines({**plain, "channel_gains": gains or None})
    tables = [(f"[[{name}]]", part) for name in _LISTS for part in getattr(scene, f"{name}s")]
    tables += [(f"[{name}]", getattr(scene, name)) for name in _PARTS]
    return "\n".join([top, *(toml_lines(_keys(part), head) for head, part in tables if part)])


def _keys(part: Any) -> dict[str, Any]:
    return {"kind": part.kind, **vars(part)} if isinstance(part, Body) else vars(part)
