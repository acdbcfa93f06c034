"""Finding the samples among a file's named arrays, and their layout within one."""

from __future__ import annotations

import dataclasses
import functools
import math
import re
from collections.abc import Callable, Mapping
from typing import IO, Any, cast

import numpy as np
from numpy.typing import NDArray

from ..checks import Samples
from .recording import REAL_VALUED, Reader, Recording, Segment, stacked, to_samples
from .source import Selection

MOST_CHANNELS = 16  # a wider matrix more likely holds a symbol or a pulse in each column
Index = tuple[int | slice, ...]

_I_WORDS = {"i", "re", "real", "inphase"}
_Q_WORDS = {"q", "im", "imag", "imaginary", "quadrature"}
_RATE_NAMES = re.compile(r"fs|sr|(rx)?(samp(le|ling)?)?rate|sampl(e|ing)freq(uency)?")
_CARRIER_NAMES = re.compile(r"fc|carrier|(carrier|cent(er|re)|rx)freq(uency)?")


@dataclasses.dataclass(frozen=True)
class Array:
    """An array in a file, with its axes in the order of storage: the last varies fastest.

    `line` takes a slice for one axis and a number for each other, and returns those values.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    line: Callable[[Index], NDArray[Any]]

    @classmethod
    def of(cls, values: Any) -> Array:
        """Wrap a NumPy array or an HDF5 dataset."""
        return cls(values.shape, values.dtype, values.__getitem__)

    @classmethod
    def stored(
        cls, file: IO[bytes], offset: int, shape: tuple[int, ...], dtype: np.dtype[Any]
    ) -> Array:
        """Wrap plain values in a file. Unlike a memory map, a read leaves nothing resident."""
        steps = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]

        def line(index: Index) -> NDArray[Any]:
            first, count, stride = 0, 1, 1
            for at, step in zip(index, steps, strict=True):
                if isinstance(at, slice):
                    count, stride = at.stop - at.start, step
                first += step * (at.start if isinstance(at, slice) else at)
            file.seek(offset + first * dtype.itemsize)
            data = file.read(((count - 1) * stride + 1) * dtype.itemsize)
            return np.frombuffer(data, dtype)[::stride]

        return cls(shape, dtype, line)

    @property
    def is_complex(self) -> bool:
        """Whether each value has an I and a Q."""
        return self.dtype.kind == "c" or _iq_fields(self.dtype) is not None

    @property
    def is_real(self) -> bool:
        """Whether each value is a plain number."""
        return self.dtype.kind in "iuf"


def words_of(name: str) -> list[str]:
    """Split a name such as rxSignal, rx_i or "In-phase (V)" into its words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"in[ _-]phase", "inphase", spaced))


def is_half(name: str) -> bool:
    """Whether a name is that of an I or of a Q."""
    return not (_I_WORDS | _Q_WORDS).isdisjoint(words_of(name))


def _path(name: str) -> str:
    """Spell cap.rx, /cap/rx and cap(2).rx in one way."""
    return ".".join(filter(None, re.split(r"[./(){}]", name)))


def _iq_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    names = dtype.names or ()
    if len(names) != 2 or any(dtype[name].kind not in "iuf" for name in names):
        return None
    for i, q in (names, names[::-1]):
        pair = i.lower(), q.lower()
        if pair == ("r", "i") or (pair[0] in _I_WORDS and pair[1] in _Q_WORDS):
            return i, q
    return None


def _paired(i: Array, q: Array) -> Array:
    dtype = np.dtype([("real", i.dtype), ("imag", q.dtype)])
    return Array(i.shape, dtype, lambda at: np.rec.fromarrays([i.line(at), q.line(at)], dtype))


def with_pairs(arrays: Mapping[str, Array]) -> dict[str, Array]:
    """Add a complex array for each two real ones that are named as I and Q, like rx_i and rx_q."""
    halves: dict[tuple[str, bool], Array] = {}
    for name, array in arrays.items():
        words = words_of(name)
        if array.is_real and (marks := [w for w in words if w in _I_WORDS | _Q_WORDS]):
            rest = ".".join(word for word in words if word != marks[-1]) or "iq"
            halves[rest, marks[-1] in _Q_WORDS] = array
    pairs = {
        name: _paired(i, q)
        for (name, is_q), i in halves.items()
        if not is_q and (q := halves.get((name, True))) and q.shape == i.shape
    }
    return {**pairs, **arrays}


def _choose(arrays: Mapping[str, Array], selection: Selection) -> str:
    """Return the array that was named, the one called tx or rx, or the only one of samples."""
    if selection.item is not None:
        for name in arrays:
            if _path(name) == _path(selection.item):
                return name
        raise ValueError(f"it has no array {selection.item!r}, only {_listed(list(arrays))}")
    if selection.role in arrays:
        return selection.role
    long = {name: array for name, array in arrays.items() if math.prod(array.shape) > 2}
    names = (
        [name for name, array in long.items() if array.is_complex]
        or [name for name, array in long.items() if array.is_real and 2 in array.shape]
        or [name for name, array in long.items() if array.is_real]
    )
    if not names:
        raise ValueError("it holds no samples: none of its arrays is a run of numbers")
    for fitting in (
        [name for name in names if words_of(name)[-1:] == [selection.role]],
        [name for name in names if selection.role in words_of(name)],
        names,
    ):
        if len(fitting) == 1:
            return fitting[0]
    if not any(arrays[name].is_complex or 2 in arrays[name].shape for name in names):
        raise ValueError(f"it holds {_listed(names)}, but {REAL_VALUED}")
    raise ValueError(f"it holds {_listed(names)}: name one as FILE:{names[0]}")


def _one_for_each_channel(arrays: Mapping[str, Array], selection: Selection) -> list[str]:
    """Return names such as rx1 and rx2 in their order, if several channels are asked for."""
    if isinstance(selection.channel, int) or selection.item or selection.role in arrays:
        return []
    numbered = [
        (int(words[-1]), name)
        for name, array in arrays.items()
        if (words := words_of(name))[-2:-1] == [selection.role] and words[-1].isdecimal()
        if array.is_complex and math.prod(array.shape) == max(array.shape, default=0)
    ]
    return [name for _, name in sorted(numbered)] if len(numbered) > 1 else []


def _side_by_side(vectors: list[Array]) -> Array:
    """Return vectors as the rows of a matrix."""
    if len({each.shape for each in vectors}) > 1:
        raise ValueError(f"its channels differ in shape: {[each.shape for each in vectors]}")

    def line(index: Index) -> NDArray[Any]:
        vector, span = vectors[cast(int, index[0])], index[1]
        return vector.line(tuple(0 if size == 1 else span for size in vector.shape))

    return Array((len(vectors), max(vectors[0].shape)), vectors[0].dtype, line)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")


def read_arrays(
    name: str, arrays: Mapping[str, Array], numbers: Mapping[str, float], selection: Selection
) -> Recording:
    """Open the samples among `arrays`. The rate and the carrier may be among `numbers`."""
    arrays = with_pairs(arrays)
    several = _one_for_each_channel(arrays, selection)
    chosen = several[0] if several else _choose(arrays, selection)
    recording = Recording(name, [])
    if selection.item is None and chosen != selection.role and len(arrays) > 1:
        recording.notes.append(f"{name}: reading {', '.join(several) or chosen}")
    layout = _side_by_side([arrays[each] for each in several]) if several else arrays[chosen]
    _lay_out(recording, layout, selection)
    rate, carrier = (_nearest(numbers, names, chosen) for names in (_RATE_NAMES, _CARRIER_NAMES))
    origin = " and ".join(key for key in (rate, carrier) if key)
    recording.take_hints(origin, numbers.get(rate), numbers.get(carrier))
    return recording


def _nearest(numbers: Mapping[str, float], names: re.Pattern[str], array: str) -> str:
    """Return the key that fits `names` in the array's own group, or the nearest group above."""
    home = _path(array).split(".")
    found = []
    for key in numbers:
        *group, leaf = _path(key).split(".")
        if names.fullmatch("".join(words_of(leaf)).removesuffix("hz")):
            found.append((len(group) if group == home[: len(group)] else -1, key))
    best = [key for depth, key in found if depth == max(found)[0]]
    return best[0] if len({numbers[key] for key in best}) == 1 else ""


def _lay_out(recording: Recording, array: Array, selection: Selection) -> None:
    """Time is the longest axis. Another may hold channels, and one of length 2 may hold I and Q."""
    if not (array.is_complex or array.is_real):
        raise ValueError(f"it holds values of type {array.dtype}, which are no samples")
    shape = array.shape
    axes = [axis for axis, size in enumerate(shape) if size != 1]
    if not axes or 0 in shape:
        return
    iq_axis = None
    if array.is_real and len(axes) > 1:
        if len(axes) == 3 and shape[axes[0]] == shape[axes[-1]] == 2:
            raise ValueError(f"in shape {shape}, I and Q may be either pair: save complex values")
        iq_axis = next((axis for axis in (axes[-1], axes[0]) if shape[axis] == 2), None)
        axes = [axis for axis in axes if axis != iq_axis]
    is_in_turn = array.is_real and iq_axis is None
    if is_in_turn and not (selection.is_iq_in_turn and len(axes) == 1):
        advice = "If they are I and Q in turn, give --format iq"
        raise ValueError(f"{REAL_VALUED}. {advice if len(axes) == 1 else 'Save two columns'}")
    if len(axes) > 2:
        raise ValueError(f"it holds an array of shape {shape}: save a vector or a matrix")
    time = axes[-1] if selection.is_joined else max(axes, key=lambda axis: shape[axis])
    across = next((axis for axis in axes if axis != time), None)
    lines, count = 1 if across is None else shape[across], shape[time] // (1 + is_in_turn)

    def read(line: int, start: int, count: int) -> Samples:
        span = slice(*((1 + is_in_turn) * at for at in (start, start + count)))

        def values(half: int) -> NDArray[Any]:
            places: dict[int | None, int | slice] = {time: span, across: line, iq_axis: half}
            return array.line(tuple(places.get(axis, 0) for axis in range(len(shape))))

        return _as_samples(values(0) if iq_axis is None else np.stack([values(0), values(1)], 1))

    readers: list[Reader] = [functools.partial(read, line) for line in range(lines)]
    joining = f"If it is one signal, in the order of storage, add (:) as in '{recording.name}(:)'"
    if selection.is_joined:
        selection.pick(recording, 1)
    elif lines > MOST_CHANNELS:
        raise ValueError(f"it holds {lines} by {count} samples, too wide for channels. {joining}")
    else:
        picked = selection.pick(recording, lines, f". {joining}")
        readers = [
            readers[picked] if isinstance(picked, int) else stacked([readers[at] for at in picked])
        ]
    recording.segments += [Segment(at * count, count, each) for at, each in enumerate(readers)]


def _as_samples(values: NDArray[Any]) -> Samples:
    if fields := _iq_fields(values.dtype):
        values = np.stack([values[field] for field in fields], axis=1)
    elif values.dtype.kind == "c":
        values = np.stack([values.real, values.imag], axis=1)
    # Python's and NumPy's default integers have no converter's full scale.
    is_count = values.dtype.kind in "iu" and values.dtype.itemsize == 8
    return to_samples((values.astype(float) if is_count else values).reshape(-1, 2))
