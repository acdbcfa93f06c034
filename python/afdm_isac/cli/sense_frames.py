"""What `sense` does with each frame."""

from __future__ import annotations

import math

from .. import reference
from ..io.output import require_free
from ..io.pairing import FramePair, FramePairs, first_frame_of
from ..io.profiles import Profile
from ..io.recording import Recording
from ..io.reports import FrameReport
from ..kernels import Estimator
from . import console

CLEAR_PATH_DB = -10.0  # a share of the received power; a slip of two samples takes more off


def process(
    pairs: FramePairs,
    profile: Profile,
    rx: Recording,
    method: str,
    frames: int | None,
    track: bool,
    csv_path: str | None,
    picture: str | None,
    overwrite: bool,
    as_json: bool,
) -> float:
    """Print each frame's targets. Returns the highest SNR, in dB."""
    waveform = profile.waveform
    first_frame = first_frame_of(rx, waveform.frame_len)
    estimator: Estimator | reference.Estimator
    if method == "fast":
        estimator = Estimator(waveform, **profile.sensing)
    else:
        kind = "fast" if method == "twin" else method
        estimator = reference.Estimator(waveform, method=kind, **profile.sensing)

    def sense(pair: FramePair, frame: int) -> FrameReport:
        if pair.tx is None or pair.rx is None:
            raise ValueError(pair.fault or "it reaches into a gap in the recording")
        targets = estimator.detect(pair.tx, pair.rx)
        if retuning := rx.retuning_at(pair.sample):
            retuned = waveform.replace(carrier_freq=waveform.carrier_freq + retuning)
            targets = [target.on_carrier_of(retuned) for target in targets]
        return FrameReport(
            frame,
            frame * waveform.frame_duration,
            targets,
            sample=pair.sample,
            quality=estimator.quality,
        )

    with (
        console.report_printer(waveform, as_json, track, csv_path, overwrite) as printer,
        console.progress_bars() as bars,
    ):
        task = bars.add_task("Sensing", total=min(pairs.end - pairs.first, frames or pairs.end))
        fault, watch = "", _DirectPathWatch()
        for pair in pairs:
            bars.update(task, completed=pair.index - pairs.first)
            try:
                report = sense(pair, first_frame + pair.index)
            except ValueError as error:
                fault = str(error)
                console.note(f"Frame {first_frame + pair.index} skipped: {fault}")
                continue
            if picture and not printer.frames:
                _draw(picture, estimator, pair)
            printer(report)
            watch(report)
            if printer.frames == frames:
                return printer.best_snr_db
    if not printer.frames:
        raise ValueError(f"no frame could be processed: {fault}")
    for message in pairs.notes:
        console.note(f"Note: {message}")
    if skipped := pairs.end - pairs.first - printer.frames:
        console.note(f"{console.counted(printer.frames, 'frame')} processed, {skipped} skipped")
    return printer.best_snr_db


class _DirectPathWatch:
    """Says once when the direct path goes though RX stays as strong, as it does after a slip."""

    def __init__(self) -> None:
        self._highest_db = -math.inf  # of the direct path over all that is received
        self._has_told = False

    def __call__(self, report: FrameReport) -> None:
        if report.quality is None or self._has_told:
            return
        leakage_db = report.quality.leakage_db
        share_db = -math.inf if leakage_db is None else leakage_db - report.quality.received_db
        self._highest_db = max(self._highest_db, share_db)
        if self._highest_db > CLEAR_PATH_DB and share_db < self._highest_db + CLEAR_PATH_DB:
            self._has_told = True
            console.note(
                f"The direct path has left range 0 in frame {report.frame}. If the recording lost "
                "samples, ranges are wrong from there on: use --offset auto"
            )


def _draw(path: str, estimator: Estimator | reference.Estimator, pair: FramePair) -> None:
    from ..gui.picture import save_picture

    assert pair.tx is not None
    assert pair.rx is not None
    targets, image = estimator.detect_with_image(pair.tx, pair.rx)
    save_picture(require_free(path, True), image, targets, f"Frame {pair.index}")
