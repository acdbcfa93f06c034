"""The C++ kernels on NumPy arrays. Each releases the GIL while it works."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from . import afdm_isac_python as native
from .checks import Samples, complex_array, one_of
from .quality import Quality
from .scene import Scene
from .sensing_options import SensingOptions, takes_sensing_options
from .sensing_types import Image, Target
from .waveform import Waveform

_modem = functools.lru_cache(maxsize=8)(native.Modem)


def modulate(waveform: Waveform, symbols: ArrayLike) -> Samples:
    """Turn (n_sym, n) symbols into a frame's samples, starting with the first prefix."""
    return _modem(waveform).modulate(waveform.checked_symbols(symbols))


def demodulate(waveform: Waveform, samples: ArrayLike) -> Samples:
    """Turn a frame's samples into (n_sym, n) symbols."""
    return _modem(waveform).demodulate(waveform.checked_frame("samples", samples))


class Estimator:
    """Finds targets from one frame of sent samples and the samples received meanwhile.

    The arguments after the waveform are the fields of `SensingOptions`, which describes them.

    Attributes:
        quality: Of the frame that `detect` last took: its levels, and what limits its floor.
    """

    @takes_sensing_options
    def __init__(self, waveform: Waveform, options: SensingOptions) -> None:
        self.waveform = waveform
        self.options = options.resolved(waveform)
        self.quality: Quality | None = None
        self._kernel = native.Estimator(waveform, self.options)

    def detect(self, tx: ArrayLike, rx: ArrayLike) -> list[Target]:
        """Return the targets in one frame, strongest first."""
        found, _ = self._kernel.detect(*self._frames(tx, rx), False)
        self.quality = Quality(**self._kernel.quality())
        return [Target.measured(self.waveform, *fields) for fields in found]

    def image(self, tx: ArrayLike, rx: ArrayLike) -> Image:
        """Return the range-Doppler image of one frame, after clutter removal."""
        return Image.on_grid(*self._kernel.image(*self._frames(tx, rx)), self.waveform.carrier_freq)

    def detect_with_image(self, tx: ArrayLike, rx: ArrayLike) -> tuple[list[Target], Image]:
        """Return the targets, and an image of their clean peaks over what is left."""
        found, image = self._kernel.detect(*self._frames(tx, rx), True)
        self.quality = Quality(**self._kernel.quality())
        targets = [Target.measured(self.waveform, *fields) for fields in found]
        return targets, Image.on_grid(*image, self.waveform.carrier_freq)

    def _frames(self, tx: ArrayLike, rx: ArrayLike) -> tuple[Samples, Samples]:
        return self.waveform.checked_frame("tx", tx), self.waveform.checked_frame("rx", rx)


class Channel:
    """The simulated air for a stream that comes in pieces. The cuts do not change the result."""

    def __init__(self, waveform: Waveform, scene: Scene) -> None:
        self._kernel = native.Channel(waveform, scene)
        self._is_flat = scene.antennas is None
        self._finished = False

    def process(self, tx: ArrayLike, last: bool = False) -> Samples:
        """Return the received samples that `tx` completes, with a row for each of any antennas.

        Up to 320 samples are held back, since a fractional delay reaches into the future.
        `last` ends the stream and returns them too.
        """
        samples = complex_array("tx", tx)
        if samples.ndim != 1:
            raise ValueError(f"tx has shape {samples.shape}, but a stream is a flat array")
        if self._finished:
            raise ValueError("this stream has ended: make a new Channel")
        rows, count = self._kernel.process(samples, last)
        self._finished = last
        return rows[0, :count] if self._is_flat else np.ascontiguousarray(rows[:, :count])

    def set_scene(self, scene: Scene) -> None:
        """Change to another scene with as many antennas, at the next frame not yet returned.

        A target whose place and motion are as they were goes on from where it is now. Any other
        starts anew from its given place.
        """
        self._kernel.set_scene(scene)


def simulate(waveform: Waveform, scene: Scene, tx: ArrayLike) -> Samples:
    """Return what is received, sample for sample, while `tx` is sent into a scene.

    With `antennas`, that is an array (antennas, samples). With a remote `transmitter`, it runs on
    the receiver's clock, from before the transmitter starts until the last sample has arrived.
    """
    return Channel(waveform, scene).process(tx, last=True)


def random_symbols(
    waveform: Waveform, rng: np.random.Generator | int = 0, modulation: str = "qpsk"
) -> Samples:
    """Return one frame of random symbols of unit power: "bpsk", "qpsk", "16qam" or "64qam"."""
    counts = {"bpsk": (2, 1), "qpsk": (2, 2), "16qam": (4, 4), "64qam": (8, 8)}  # on each axis
    reals, imags = (
        np.arange(k - 1, -k, -2) for k in counts[one_of("modulation", modulation, counts)]
    )
    points = (reals + 1j * imags[:, None]).ravel()
    points = (points / np.sqrt(np.mean(np.abs(points) ** 2))).astype(np.complex64)
    shape = waveform.n_sym, waveform.n
    return points[np.random.default_rng(rng).integers(len(points), size=shape)]
