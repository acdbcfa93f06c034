"""Blocks that write and read a pair of recordings."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pmt

from ..checks import Samples
from ..io.open_recording import open_recording
from ..io.pairing import (
    FramePair,
    FramePairs,
    find_offset,
    first_frame_of,
    profile_for,
    reading_notes,
)
from ..io.profiles import Profile
from ..io.sigmf_writer import SigmfWriter, require_free_recording
from ..io.slips import FollowedPairs
from ..waveform import Waveform
from .guarded import WORK_DONE, sync_block

FRAME_TAG, RADIO_TAG = "afdm_frame", "afdm_radio"


def pair_names(stem: str) -> tuple[str, str]:
    """Return the names of the TX and the RX recording that share a stem."""
    return f"{stem}-tx", f"{stem}-rx"


class recorder(sync_block):
    """Writes sent (0) and received (1) samples to the SigMF recordings STEM-tx and STEM-rx.

    Frames that the frame tags show as missing become gaps. `settings` are a profile's tables, to
    be stored with the waveform. The time, the hardware and the gains come from the radio's tags.
    A full disk ends the flowgraph, and leaves both files readable.

    Attributes:
        error: The exception that ended the recording, or None.
    """

    def __init__(
        self,
        waveform: Waveform,
        stem: str,
        overwrite: bool = False,
        settings: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        super().__init__("afdm_recorder", [np.complex64] * 2, None)
        for name in pair_names(stem):
            require_free_recording(name, overwrite)
        self._waveform, self._stem, self._overwrite = waveform, stem, overwrite
        self._settings = Profile(settings or {})
        self._writers: list[SigmfWriter] = []
        self._radio: dict[str, Any] = {}  # the latest radio tag
        self._epoch: float | None = None  # the Unix time of index 0
        self._index = 0
        self._origin = 0  # of the frame numbers, which begin anew at each start

    def work(self, inputs: list[Samples], _: list[Samples]) -> int:
        """Write up to the next frame tag."""
        count, stamp = len(inputs[0]), {}
        for tag in self.get_tags_in_window(1, 0, count, pmt.intern(FRAME_TAG)):
            if at := tag.offset - self.nitems_read(1):
                count = min(count, at)
            else:
                stamp = pmt.to_python(tag.value)
        length = self._waveform.frame_len
        if stamp:
            if (self._origin + stamp["frame"]) * length < self._index:
                self._origin = self._index // length + 2
            self._index = (self._origin + stamp["frame"]) * length
        self._follow_radio()
        gains = {key: value for key, value in self._radio.items() if key.endswith("gain_db")}
        if not self._writers:
            self._open(stamp)
        for writer, samples in zip(self._writers, inputs, strict=True):
            writer.write(
                samples[:count], self._index, stamp.get("carrier_freq"), self._epoch, gains
            )
        self._index += count
        return count

    def _follow_radio(self) -> None:
        """Take the time from the radio. With none, the first sample's arrival stands for it."""
        rate = self._waveform.sample_rate
        for tag in self.get_tags_in_window(1, 0, 1, pmt.intern(RADIO_TAG)):
            self._radio = pmt.to_python(tag.value) or {}
            if "start_time" in self._radio:
                self._epoch = (
                    self._radio["start_time"] - self._origin * self._waveform.frame_len / rate
                )
        if self._epoch is None:
            self._epoch = time.time() - self._index / rate

    def _open(self, stamp: dict[str, Any]) -> None:
        rate = stamp.get("sample_rate", self._waveform.sample_rate)
        carrier = stamp.get("carrier_freq", self._waveform.carrier_freq)
        actual = self._waveform.replace(
            bandwidth=rate / self._waveform.oversampling, carrier_freq=carrier
        )
        stored = {"profile": self._settings.overridden_by(Profile.of(actual)).tables}
        for name, text in zip(pair_names(self._stem), ("as sent", "as received"), strict=True):
            self._writers.append(
                SigmfWriter(
                    name,
                    rate,
                    carrier,
                    f"AFDM, {text}",
                    stored,
                    self._overwrite,
                    self._radio.get("hardware"),
                )
            )

    def stop(self) -> bool:
        """Finish the metadata. The recording goes on if the flowgraph starts again."""
        for writer in self._writers:
            writer.trim()
        return True


class replay_source(sync_block):
    """Puts out the sent (0) and received (1) frames of a pair of recordings, with frame tags.

    `offset` is the RX sample that goes with TX's first, or "auto". `repeat` takes TX as a loop.
    Each file has a raw format, a channel to read, and a count of channels if it is raw.
    """

    def __init__(
        self,
        waveform: Waveform,
        tx_path: str,
        rx_path: str,
        offset: int | str = 0,
        repeat: bool | None = None,
        tx_format: str | None = None,
        rx_format: str | None = None,
        tx_channel: int = 0,
        rx_channel: int = 0,
        tx_channels: int = 1,
        rx_channels: int = 1,
    ) -> None:
        super().__init__("afdm_replay_source", None, [np.complex64] * 2)
        tx = open_recording(tx_path, tx_channel, tx_format or None, "tx", tx_channels)
        rx = open_recording(rx_path, rx_channel, rx_format or None, "rx", rx_channels)
        self._waveform = profile_for(tx, rx, Profile(), Profile.of(waveform)).waveform
        shape = dataclasses.replace(
            self._waveform, bandwidth=waveform.bandwidth, carrier_freq=waveform.carrier_freq
        )
        if shape != waveform:
            raise ValueError(
                f"{rx.name} was made with {self._waveform!r}: set the waveform to match"
            )
        for note in reading_notes(tx, rx, self._waveform):
            self._logger.warn(note)
        self._pairs: Iterator[FramePair] = iter(
            FollowedPairs(tx, rx, waveform, find_offset(tx, rx, waveform.frame_len), repeat)
            if offset == "auto"
            else FramePairs(tx, rx, waveform.frame_len, int(offset), repeat)
        )
        self._first_frame = first_frame_of(rx, waveform.frame_len)
        self._rx = rx
        self._left: tuple[Samples, ...] = (np.empty(0, np.complex64),) * 2

    def work(self, _: list[Samples], outputs: list[Samples]) -> int:
        """Give the next piece of a frame."""
        while not len(self._left[0]):
            if (pair := next(self._pairs, None)) is None:
                return WORK_DONE
            if pair.tx is not None and pair.rx is not None:
                self._left = (pair.tx, pair.rx)
                self._tag(pair)
            elif pair.fault:
                self._logger.warn(f"frame {self._first_frame + pair.index} left out: {pair.fault}")
        count = min(len(outputs[0]), len(self._left[0]))
        for output, samples in zip(outputs, self._left, strict=True):
            output[:count] = samples[:count]
        self._left = tuple(samples[count:] for samples in self._left)
        return count

    def _tag(self, pair: FramePair) -> None:
        frame, wf = self._first_frame + pair.index, self._waveform
        stamp = {
            "frame": frame,
            "time": frame * wf.frame_duration,
            "sample_rate": wf.sample_rate,
            "carrier_freq": wf.carrier_freq + self._rx.retuning_at(pair.sample),
        }
        for port in (0, 1):
            self.add_item_tag(
                port, self.nitems_written(port), pmt.intern(FRAME_TAG), pmt.to_pmt(stamp)
            )
