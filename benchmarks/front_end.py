"""What the radar loses to a real front end, with each impairment made apart from the simulator.

Usage: python benchmarks/front_end.py [FRAMES [CONDITION | person | capture | depth | history ...]]
       python benchmarks/front_end.py FRAMES busy | speed    (time on a stream: one case, or all)
"""

from __future__ import annotations

import dataclasses
import functools
import sys
import time
from typing import Any

import numpy as np
import scipy.fft
import scipy.signal
import signals
from gnuradio import afdm_isac as afdm
from gnuradio.afdm_isac.reference.ambiguity import Grid, cross_ambiguity
from signals import Samples
from timing import unit_seconds

B210 = afdm.load_profile("b210")
Mover = tuple[float, float, float]  # m, m/s, and dB per sample over the noise
WEAK_MOVERS: tuple[Mover, ...] = ((47.0, 8.3, -30.0), (181.0, -21.7, -30.0))
PERSON: Mover = (3.0, 1.3, 12.0)
# Twenty movers of -15 to +10 dB all over the search, in no order of range, speed or level.
CROWD: tuple[Mover, ...] = tuple(
    (15.0 + 22.3 * k, (-1) ** k * (1.1 + 1.53 * (7 * k % 20)), -15 + 25 * (3 * k % 20) / 19)
    for k in range(20)
)


@dataclasses.dataclass(frozen=True)
class Radio:
    """Leakage at 0.4 m, walls 25 and 30 dB under it, and what the radio does to all echoes.

    Levels in dB are per sample, over the noise. Those in dBc are relative to the sent signal.
    """

    leakage_db: float | None = 45.0
    phase_noise_deg: float = 0.0  # one pole at 100 kHz; half of its power in TX and half in RX
    slow_phase_noise_deg: float = 0.0  # one pole at 300 Hz
    distortion_dbc: float | None = None  # third order
    is_analogue: bool = False  # the distortion acts between the samples too, and so has no aliases
    offset: float = 0.0  # Hz
    tone_db: float | None = None
    bursts_db: float | None = None  # 5 % of the time, in bursts of a 200th of the frame
    far_echo: Mover | None = None
    gain_step: float = 0.0
    hum_dbc: float | None = None  # 100 Hz, in amplitude and in phase
    carrier_dbc: float | None = None  # the transmitter's feed-through
    image_dbc: float | None = None  # in TX and in RX
    dc_db: float | None = None  # which drifts by its own size over the frame


COMBINED = Radio(45, 1.5, 0.5, distortion_dbc=-40, offset=1, tone_db=5)
EVERYTHING = dataclasses.replace(
    COMBINED,
    offset=30,
    tone_db=30,
    bursts_db=40,
    far_echo=(900, 0, 20),
    gain_step=0.01,
    hum_dbc=-60,
    carrier_dbc=-40,
    image_dbc=-40,
    dc_db=20,
)
CONDITIONS = {
    "phase noise, 45 dB": Radio(45, 1.5, 0.5),
    "phase noise, 60 dB": Radio(60, 1.0),
    "distortion": Radio(60, distortion_dbc=-35),
    "analogue distortion": Radio(60, distortion_dbc=-35, is_analogue=True),
    "offset": Radio(60, offset=30),
    "tone": Radio(45, tone_db=30),
    "far wall": Radio(45, far_echo=(900, 0, 20)),
    "fast echo": Radio(45, far_echo=(120, 150, 20)),
    "gain step": Radio(60, gain_step=0.01),
    "hum": Radio(60, hum_dbc=-60),
    "feed-through, images and DC": Radio(60, offset=30, carrier_dbc=-40, image_dbc=-40, dc_db=20),
    "bursts": Radio(45, bursts_db=40),
    "combined": COMBINED,
    "everything": EVERYTHING,
}
STREAMS = {
    "busy": (COMBINED, (*WEAK_MOVERS, *CROWD)),
    "ideal radio": (Radio(), WEAK_MOVERS),
    "combined": (COMBINED, WEAK_MOVERS),
    "combined, analogue": (dataclasses.replace(COMBINED, is_analogue=True), WEAK_MOVERS),
    "everything": (EVERYTHING, WEAK_MOVERS),
    "person": (COMBINED, (*WEAK_MOVERS, PERSON)),
}


def _amplitude(level_db: float | None) -> float:
    return 0.0 if level_db is None else 10 ** (level_db / 20)


class Bench:
    """One frame of random QPSK, and what a `Radio` receives of it."""

    def __init__(self, waveform: afdm.Waveform, seed: int, place: int | None = None) -> None:
        """Frames with a `place` follow each other in one stream, with its paths and its tone."""
        self.waveform, self._seed, self._place = waveform, seed, place
        self.tx = afdm.modulate(waveform, afdm.random_symbols(waveform, seed))
        self._size = scipy.fft.next_fast_len(len(self.tx) + 4096)
        self._start = (place or 0) * waveform.frame_duration
        self._time = self._start + np.arange(len(self.tx)) / waveform.sample_rate

    def receive(self, radio: Radio, movers: tuple[Mover, ...] = WEAK_MOVERS) -> Samples:
        """Return the frame as received. The noise and the echoes' phases are the same for all."""
        rng = np.random.default_rng([self._seed, 0])
        noise, self._rng = self._noise(rng), np.random.default_rng([self._seed, 1])
        rng = self._lasting(rng)
        spectrum = scipy.fft.fft(self._transmitted(radio), self._size)
        rx = sum((self._echo(spectrum, [mover], rng) for mover in self.moved(movers)), 0 * noise)
        if (level := radio.leakage_db) is not None:
            static = [(0.4, 0.0, level), (21.0, 0.0, level - 25), (68.0, 0.0, level - 30)]
            rx = rx + self._echo(spectrum, static, rng)
        if radio.far_echo:
            rx = rx + self._echo(spectrum, [radio.far_echo], rng)
        return (self._received(radio, rx + self._interference(radio)) + noise).astype(np.complex64)

    def moved(self, movers: tuple[Mover, ...]) -> tuple[Mover, ...]:
        """Return the movers of a stream's first frame as they are in this one."""
        return tuple((metres - speed * self._start, speed, db) for metres, speed, db in movers)

    def _lasting(self, rng: np.random.Generator) -> np.random.Generator:
        """Return what to draw from, in place of `rng`, for that which lasts through a stream."""
        return rng if self._place is None else np.random.default_rng(2)

    def _noise(self, rng: np.random.Generator) -> Samples:
        return rng.standard_normal(2 * len(self.tx), np.float32).view(np.complex64) * 0.5**0.5

    def _phase(self, rms_deg: float, corner: float) -> Any:
        if not rms_deg:
            return 0.0
        pole = np.exp(-2 * np.pi * corner / self.waveform.sample_rate)
        steps = self._rng.standard_normal(len(self.tx)) * np.sqrt(1 - pole**2)
        steps[0] = self._rng.standard_normal()
        return np.radians(rms_deg) * scipy.signal.lfilter([1], [1, -pole], steps)

    def _transmitted(self, radio: Radio) -> Samples:
        sent = self.tx + _amplitude(radio.image_dbc) * 1j * self.tx.conj()
        sent = sent + _amplitude(radio.carrier_dbc)
        if radio.distortion_dbc is not None:
            rate = 3 if radio.is_analogue else 1
            fine = scipy.signal.resample(sent, rate * len(sent)) if rate > 1 else sent
            cubic = fine * (np.abs(fine) ** 2 - 2) / np.sqrt(2)  # unit power, with no linear part
            cubic = scipy.signal.resample(cubic, len(sent)) if rate > 1 else cubic
            sent = sent - _amplitude(radio.distortion_dbc) * np.exp(0.4j) * cubic
        phase = self._phase(radio.phase_noise_deg / np.sqrt(2), 100e3)
        return (sent * np.exp(1j * phase)).astype(np.complex64)

    def _echo(self, spectrum: Samples, paths: list[Mover], rng: np.random.Generator) -> Samples:
        """Return paths that share one velocity."""
        wf = self.waveform
        frequencies = np.fft.fftfreq(self._size, 1 / wf.sample_rate)
        response = sum(
            _amplitude(level) * _turn(rng.random() - frequencies * 2 * metres / afdm.SPEED_OF_LIGHT)
            for metres, _, level in paths
        )
        delayed = scipy.fft.ifft(spectrum * response)[: len(self.tx)]
        return delayed * _turn(wf.velocity_to_doppler(paths[0][1]) * self._time)

    def _interference(self, radio: Radio) -> Any:
        total: Any = 0.0
        if radio.tone_db is not None:
            frequency = self._lasting(self._rng).uniform(-0.5, 0.5) * self.waveform.bandwidth
            total = _amplitude(radio.tone_db) * _turn(frequency * self._time)
        if radio.bursts_db is not None:
            is_on = np.isin(np.arange(200), self._rng.choice(200, 10, replace=False))
            is_on = is_on[np.arange(len(self.tx)) * 200 // len(self.tx)]
            total = total + _amplitude(radio.bursts_db) * is_on * self._noise(self._rng)
        return total

    def _received(self, radio: Radio, rx: Samples) -> Samples:
        share = (self._time - self._start) / (self._time[-1] - self._start)
        phase = self._phase(radio.phase_noise_deg / np.sqrt(2), 100e3)
        phase = phase + self._phase(radio.slow_phase_noise_deg, 300)
        hum = _amplitude(radio.hum_dbc) * (1 + 1j) * np.sin(2 * np.pi * 100 * self._time + 1)
        gain = 1 + radio.gain_step * (share > self._rng.uniform(0.2, 0.8)) + hum
        rx = rx * gain * _turn(phase / (2 * np.pi) + radio.offset * self._time)
        rx = rx + _amplitude(radio.image_dbc) * rx.conj()
        return rx + _amplitude(radio.dc_db) * (1 + 1j * share)


def _turn(turns: Any) -> Samples:
    """Return exp(j2π·turns), in single precision for speed."""
    angle = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    return np.cos(angle) + 1j * np.sin(angle)


def snr_of(
    waveform: afdm.Waveform, found: list[afdm.Target], movers: tuple[Mover, ...]
) -> tuple[list[float], int]:
    """Return each mover's SNR in dB, or NaN if none is within half a cell; and the ghosts."""
    left, snrs = list(found), []
    for metres, velocity, _ in movers:
        near = [
            target
            for target in left
            if abs(target.range - metres) < waveform.range_resolution / 2
            and abs(target.velocity - velocity) < waveform.velocity_resolution / 2
        ]
        snrs.append(near[0].snr_db if near else np.nan)
        left = [target for target in left if target not in near[:1]]
    return snrs, len(left)


@functools.cache
def _estimator(waveform: afdm.Waveform) -> afdm.Estimator:
    return afdm.Estimator(waveform, **B210.sensing)


def losses(
    radios: dict[str, Radio],
    frames: int,
    waveform: afdm.Waveform = B210.waveform,
    movers: tuple[Mover, ...] = WEAK_MOVERS,
) -> dict[str, dict[str, float]]:
    """Return what each radio costs the weak movers against an ideal one, frame by frame."""
    estimator, rows = _estimator(waveform), {name: [] for name in radios}
    for seed in range(frames):
        bench = Bench(waveform, seed)
        ideal = estimator.detect(bench.tx, bench.receive(Radio(), movers))
        for name, radio in radios.items():
            found = estimator.detect(bench.tx, bench.receive(radio, movers))
            snrs, ghosts = snr_of(waveform, found, movers)
            loss = np.subtract(snr_of(waveform, ideal, movers)[0], snrs)
            rows[name].append((np.mean(loss[:2]), np.isnan(snrs).sum(), ghosts))
    return {
        name: {
            "loss (dB)": loss.mean(),
            "worst": loss.max(),
            "missed": missed.sum(),
            "ghosts": ghosts.sum(),
        }
        for name, (loss, missed, ghosts) in ((key, np.transpose(rows[key])) for key in rows)
    }


def stream(
    radio: Radio, movers: tuple[Mover, ...], frames: int, waveform: afdm.Waveform = B210.waveform
) -> list[tuple[Samples, Samples, tuple[Mover, ...]]]:
    """Return successive frames as sent and as received, and the movers in each."""
    benches = (Bench(waveform, place, place) for place in range(frames))
    return [(bench.tx, bench.receive(radio, movers), bench.moved(movers)) for bench in benches]


def on_a_stream(radio: Radio, movers: tuple[Mover, ...], frames: int) -> dict[str, float]:
    """Return the time that `detect` takes on a stream's frames but the first, and what it finds."""
    made, rows = stream(radio, movers, frames + 1), []
    estimator = afdm.Estimator(B210.waveform, **B210.sensing)
    for place, (tx, rx, moved) in 3 * list(enumerate(made)):
        start = time.thread_time()
        found = estimator.detect(tx, rx)
        units = (time.thread_time() - start) / unit_seconds()
        snrs, ghosts = snr_of(B210.waveform, found, moved)
        rows += [(units, np.mean(snrs[:2]), np.isnan(snrs).sum(), ghosts)] * (place > 0)
    units, weak, missed, ghosts = np.transpose(rows)
    return {
        "U": np.median(units),
        "worst": units.max(),
        "weak movers' SNR (dB)": weak.mean(),
        "most missed": missed.max(),
        "most ghosts": ghosts.max(),
    }


def moved_by_history(radio: Radio, movers: tuple[Mover, ...], frames: int) -> dict[str, float]:
    """Return how far a stream's ranges and velocities lie from a new estimator's, in deviations."""
    running, fresh = (afdm.Estimator(B210.waveform, **B210.sensing) for _ in range(2))
    (first, *later), shifts = stream(radio, movers, frames + 1), []
    running.detect(*first[:2])
    for tx, rx, _ in later:
        fresh.reset()
        anew = fresh.detect(tx, rx)
        for one in running.detect(tx, rx):
            pairs = [
                ((one.range - t.range) / t.range_std, (one.velocity - t.velocity) / t.velocity_std)
                for t in anew
            ]
            shifts += min(pairs, key=np.linalg.norm)
    rms, most = np.sqrt(np.mean(np.square(shifts))), np.abs(shifts).max()
    return {"estimates": len(shifts), "RMS": rms, "most": most}


def real_capture(trials: int, level_db: float = -70) -> dict[str, float]:
    """The USRP recording's floor against a plain static fit's, and its own echo added to it."""
    waveform, rng = signals.CAPTURE_WAVEFORM, np.random.default_rng(0)
    estimator, (tx, rx) = afdm.Estimator(waveform, clutter="static"), signals.capture()
    found, most_ghosts = 0, 0
    for _ in range(trials):
        late, doppler = int(rng.integers(30, 500)), rng.uniform(5e3, 95e3) * rng.choice([-1, 1])
        shift = _turn(doppler / waveform.sample_rate * np.arange(len(tx)))
        targets = estimator.detect(tx, rx + _amplitude(level_db) * signals.capture(late)[1] * shift)
        # The recording fills a quarter of the band, so its range cell is four samples.
        errors = [signals.error_in_cells(waveform, t, (late, doppler)) / (4, 1) for t in targets]
        hit = any(np.abs(error).max() < 0.75 for error in errors)
        found, most_ghosts = found + hit, max(most_ghosts, len(targets) - hit)
    lowered = 10 * np.log10(_static_floor(tx, rx) / np.median(estimator.image(tx, rx).power))
    return {"floor lowered (dB)": lowered, "found": found / trials, "most ghosts": most_ghosts}


def _static_floor(tx: Samples, rx: Samples) -> float:
    """Return the correlation's median after a least-squares fit of static paths, image and DC."""
    lags = range(-32, 32)
    columns = [np.roll(signal, lag) for signal in (tx, tx.conj()) for lag in lags]
    model = np.transpose([*columns, np.ones_like(tx)]).astype(complex)[64:-64]
    gram = model.conj().T @ model
    weights = np.linalg.solve(
        gram + 1e-8 * gram[0, 0] * np.eye(len(gram)), model.conj().T @ rx[64:-64]
    )
    left = np.pad(rx[64:-64] - model @ weights, 64)
    wf = signals.CAPTURE_WAVEFORM
    search = Grid(len(tx), 0, wf.n_cpp, 2 * wf.subcarrier_spacing / wf.sample_rate)
    return float(np.median(np.abs(cross_ambiguity(search, tx, search.window(left))) ** 2))


def measured_leakage() -> dict[str, float]:
    """How deep the leakage of a full-duplex testbed is cancelled, taken as one OFDM symbol."""
    with np.load(signals.CAPTURES / "full-duplex-leakage.npz") as recording:
        tx, rx = recording["tx"].ravel(), recording["rx"].ravel()
    waveform = afdm.Waveform.ofdm(len(tx) - 128, 128, 1, bandwidth=20e6)
    estimator = afdm.Estimator(waveform, clutter="static")
    ghosts = len(estimator.detect(tx, rx))
    return {"depth (dB)": estimator.quality.cancellation_db, "ghosts": ghosts}


def _show(name: str, figures: dict[str, float]) -> None:
    print(f"{name}:", ", ".join(f"{key} {value:.2f}" for key, value in figures.items()), flush=True)


def main(frames: int, names: list[str]) -> None:
    """Print the figures of the named cases."""
    for name, figures in losses(
        {n: CONDITIONS[n] for n in names if n in CONDITIONS}, frames
    ).items():
        _show(name, figures)
    if "person" in names:
        _show("person", losses({"": COMBINED}, frames, movers=(*WEAK_MOVERS, PERSON))[""])
    if "capture" in names and signals.CAPTURES.is_dir():
        _show("capture", real_capture(10 * frames))
        _show("measured leakage", measured_leakage())
    for leakage_db in (60, 65, 70) if "depth" in names else ():
        radio = dataclasses.replace(EVERYTHING, leakage_db=leakage_db)
        _show(
            f"everything, {leakage_db + 30} dB under the leakage", losses({"": radio}, frames)[""]
        )
    for name in ("busy", "person", "everything") if "history" in names else ():
        _show(f"history, {name}", moved_by_history(*STREAMS[name], frames))
    for name in STREAMS if "speed" in names else {"busy"} & set(names):
        _show(f"stream, {name}", on_a_stream(*STREAMS[name], frames))


if __name__ == "__main__":
    main(
        int(sys.argv[1]) if sys.argv[1:] else 10,
        sys.argv[2:] or [*CONDITIONS, "person", "capture", "depth"],
    )
