"""A TX and an RX recording as a stream of aligned frames."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
import scipy.signal

from ..checks import Reals, Samples
from .profiles import Profile
from .recording import Recording
from .settings import naming

SEARCH_SAMPLES = 2**24  # of RX, for the start of TX
MATCH_SAMPLES = 2**17  # of TX that are looked for
MATCH_OVER_MEDIAN = 60.0  # noise passes this once in 10^18 positions


def profile_for(
    tx: Recording, rx: Recording, given: Profile, defaults: Profile | None = None
) -> Profile:
    """Return what is `given`, completed from the recordings' metadata, then from `defaults`."""
    if (tx.role, rx.role) == ("rx", "tx"):
        raise ValueError(f"{tx.name} was received and {rx.name} was sent: swap TX and RX")
    if (
        tx.sample_rate
        and rx.sample_rate
        and not math.isclose(tx.sample_rate, rx.sample_rate, rel_tol=1e-6)
    ):
        raise ValueError(
            f"the sample rates disagree: {tx.name} has {tx.sample_rate:.10g} S/s and {rx.name} "
            f"has {rx.sample_rate:.10g} S/s. This RX cannot hold this TX: check both file names"
        )
    frequency = rx.frequency or tx.frequency
    tuned = Profile({"waveform": {"carrier_freq": frequency} if frequency else {}})
    profile = (defaults or Profile()).overridden_by(tuned)
    for recording in (tx, rx):
        with naming(recording.name):
            profile = profile.overridden_by(Profile.parsed(recording.extension.get("profile", {})))
    profile = profile.overridden_by(given)
    if rate := rx.sample_rate or tx.sample_rate:
        if "bandwidth" not in given.table("waveform"):
            bandwidth = rate / profile.waveform.oversampling
            profile = profile.overridden_by(Profile({"waveform": {"bandwidth": bandwidth}}))
        if not math.isclose(profile.waveform.sample_rate, rate, rel_tol=1e-6):
            raise ValueError(
                f"the sample rates disagree: the recordings have {rate:.10g} S/s, and bandwidth "
                f"times oversampling is {profile.waveform.sample_rate:.10g}. Correct the profile "
                "or the flags"
            )
    return profile


def first_frame_of(rx: Recording, frame_len: int) -> int:
    """Return the number that a recording's first frame had on the air, if this module made it."""
    return rx.origin // frame_len if rx.extension else 0


def _match(pattern: Samples, received: Samples) -> Reals:
    """Return the squared correlation coefficient, up to a constant, at each place."""
    received = np.nan_to_num(received, nan=0, posinf=0, neginf=0)
    products = scipy.signal.oaconvolve(received, pattern[::-1].conj(), "valid")
    running = np.concatenate([[0], np.cumsum(np.abs(received).astype(float) ** 2)])
    energy = running[len(pattern) :] - running[: -len(pattern)]
    score: Reals = np.abs(products).astype(float) ** 2 / np.maximum(
        energy, 1e-6 * energy.max() + 1e-300
    )
    score[energy == 0] = 0
    return score


def _search(pattern: Samples, rx: Recording, frame_len: int) -> int | None:
    step = max(2**20, 2 * frame_len)
    run_end = next(
        (
            a.start + a.count
            for a, b in zip(rx.segments, rx.segments[1:], strict=False)
            if a.start + a.count < b.start
        ),
        len(rx),
    )
    for start in range(0, min(max(SEARCH_SAMPLES, step), run_end - len(pattern) + 1), step):
        received = rx.read(start, min(step + len(pattern) + 64, run_end - start))
        if received is None:
            break
        # Silence on both sides gives the median enough places, even where RX is one frame long.
        margin = len(pattern) // 2 if len(received) < 2 * len(pattern) else 0
        score = _match(pattern, np.pad(received, margin))
        best = int(np.argmax(score))
        if score[best] > 0 and score[best] > MATCH_OVER_MEDIAN * np.median(score[score > 0]):
            while best - frame_len >= margin and score[best - frame_len] > 0.5 * score[best]:
                best -= frame_len  # a TX that repeats matches once a frame
            return start + best - margin
    return None


def find_offset(tx: Recording, rx: Recording, frame_len: int) -> int:
    """Return the sample of RX at which TX's first frame arrives by its strongest slow path.

    It is negative if RX began later.
    """
    # A long pattern is more sensitive, and a short one bears more frequency offset.
    for length in (MATCH_SAMPLES, MATCH_SAMPLES // 64):
        pattern = tx.read(0, min(length, frame_len, len(tx), len(rx)))
        if pattern is None or not np.isfinite(pattern).all() or not pattern.any():
            raise ValueError(f"{tx.name} starts with a gap, silence or NaN: give --offset N")
        if (offset := _search(pattern, rx, frame_len)) is not None:
            return offset
    # RX may have begun after TX's first frame.
    pattern = rx.read(0, min(MATCH_SAMPLES, frame_len, len(tx), len(rx)))
    is_usable = pattern is not None and np.isfinite(pattern).all()
    if is_usable and (offset := _search(np.asarray(pattern), tx, frame_len)) is not None:
        return -offset
    raise ValueError(
        f"{rx.name} does not hold {tx.name}: nothing in its first {min(len(rx), SEARCH_SAMPLES)} "
        "samples matches. Check both file names, or give --offset N"
    )


@dataclasses.dataclass(frozen=True)
class FramePair:
    """Frame `index` of TX, and RX from `sample` on. Where either has a gap, it is None."""

    index: int
    sample: int
    tx: Samples | None
    rx: Samples | None


class FramePairs:
    """The frames that both recordings cover. RX sample `offset` goes with TX sample 0.

    `repeat` takes TX as sent in a loop. By default a TX of exactly one frame is repeated.
    """

    def __init__(
        self, tx: Recording, rx: Recording, frame_len: int, offset: int, repeat: bool | None = None
    ) -> None:
        self._tx, self._rx, self._frame_len, self._offset = tx, rx, frame_len, offset
        self._sent = len(tx) // frame_len
        self.first = max(0, -(offset // frame_len))
        received = (len(rx) - offset) // frame_len
        for recording, frames in ((tx, self._sent), (rx, received - self.first)):
            if frames < 1:
                after = f" from sample {offset} on" if offset and recording is rx else ""
                raise ValueError(
                    f"{recording.name} has {len(recording)} samples, with no whole frame of "
                    f"{frame_len}{after}: check n, n_cpp and n_sym"
                )
        repeat = len(tx) == frame_len if repeat is None else repeat
        if repeat and len(tx) % frame_len:
            raise ValueError(
                f"{tx.name} cannot be repeated: {len(tx)} samples are no whole number of "
                f"frames of {frame_len}"
            )
        self.end = received if repeat else min(received, self._sent)
        if self.end <= self.first:
            raise ValueError(f"at an offset of {offset}, RX begins after TX has ended")
        unused = len(rx) - offset - self.end * frame_len
        self.notes = []
        if self.end < received:
            self.notes.append(f"TX ends {unused} samples before RX; --repeat takes it as a loop")
        elif unused:
            self.notes.append(
                f"the last {unused} samples of RX are a partial frame, and are left out"
            )

    def __iter__(self) -> Iterator[FramePair]:
        index = self.first
        while index < self.end:
            sample = self._offset + index * self._frame_len
            sent = self._tx.read(index % self._sent * self._frame_len, self._frame_len)
            yield FramePair(index, sample, sent, self._rx.read(sample, self._frame_len))
            # A long gap is passed in one step.
            resumes = self._rx.next_sample(sample + self._frame_len) - self._offset
            index = -(-resumes // self._frame_len)
