"""The level and the spectrum of what is received, for the live view."""

from __future__ import annotations

import dataclasses

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr

from ..checks import Reals, Samples, whole_number
from ..waveform import Waveform
from .guarded import sync_block
from .messages import Pmt, WrongMessage

BINS = 512
SNAPSHOT = 32 * BINS  # samples
INTERVAL = 0.05  # s of the stream from one snapshot to the next
QUEUED_SNAPSHOTS = 32  # so Python may stall for 1.6 s before the stream feels it
# A converter that clips holds I or Q at 1, and an aligner's interpolation may then overshoot. Even
# so its power cannot pass 2. A signal that does comes from a simulation, which has no full scale.
FULL_SCALE, FULL_POWER = 0.999, 2.001
LOWEST_DB = -200.0


@dataclasses.dataclass(frozen=True, eq=False)
class Spectrum:
    """A snapshot of the received stream. Levels are in dB over a sample of magnitude 1.

    Attributes:
        power_db: In each of `BINS` bins over the sample rate, indexed [channel, bin]. A tone on a
            bin shows its own power.
        sample_rate: Hz.
        level_db: The mean power of the strongest channel.
        peak_db: The largest I or Q of any channel.
        is_clipped: Whether that reaches a converter's full scale.
    """

    power_db: Reals
    sample_rate: float
    level_db: float
    peak_db: float
    is_clipped: bool

    @classmethod
    def of(cls, samples: Samples, sample_rate: float) -> Spectrum:
        """Measure (channels, a multiple of `BINS`) samples, by the mean of Hann periodograms."""
        samples = np.nan_to_num(samples, posinf=0, neginf=0).astype(complex)
        window = np.hanning(BINS + 1)[:-1]
        bins = np.fft.fft(samples.reshape(len(samples), -1, BINS) * (window / window.sum()))
        peak, power = np.abs(samples.view(float)).max(), np.mean(np.abs(samples) ** 2, axis=1).max()
        return cls(
            _decibels(np.fft.fftshift(np.mean(np.abs(bins) ** 2, axis=1), axes=1)),
            sample_rate,
            float(_decibels(power)),
            float(_decibels(peak**2)),
            bool(peak >= FULL_SCALE and power <= FULL_POWER),
        )

    @property
    def frequencies(self) -> Reals:
        """The bins' offsets from the carrier, Hz."""
        return (np.arange(BINS) / BINS - 0.5) * self.sample_rate


def to_spectrum(message: Pmt) -> Spectrum:
    """Read a "spectrum" PDU."""
    if not (pmt.is_pdu(message) and pmt.dict_has_key(pmt.car(message), pmt.intern("peak_db"))):
        raise WrongMessage("the message is no spectrum: connect an RX monitor's port")
    power_db = np.array(pmt.f32vector_elements(pmt.cdr(message))).reshape(-1, BINS)
    return Spectrum(power_db, **pmt.to_python(pmt.car(message)))


class rx_monitor(gr.hier_block2):
    """Publishes the level and the spectrum of its inputs on "spectrum", 20 times a second.

    It has an input for each of `channels`. Stock blocks pick the snapshots, so that Python sees
    only a small part of a fast stream.
    """

    def __init__(self, waveform: Waveform, channels: int = 1) -> None:
        count, item = whole_number("channels", channels, 1, 8), gr.sizeof_gr_complex
        super().__init__(
            "afdm_rx_monitor", gr.io_signature(count, count, item), gr.io_signature(0, 0, 0)
        )
        self._meter = _meter(waveform.sample_rate, count)
        every = max(round(INTERVAL * waveform.sample_rate / SNAPSHOT), 1)
        for channel in range(count):
            pieces = stock.stream_to_vector(item, SNAPSHOT)
            few = stock.keep_one_in_n(item * SNAPSHOT, every)
            few.set_min_output_buffer(0, QUEUED_SNAPSHOTS)
            self.connect((self, channel), pieces, few, (self._meter, channel))
        self.message_port_register_hier_out("spectrum")
        self.msg_connect(self._meter, "spectrum", self, "spectrum")


class _meter(sync_block):
    def __init__(self, sample_rate: float, channels: int) -> None:
        super().__init__("afdm_rx_meter", [(np.complex64, SNAPSHOT)] * channels, None)
        self._sample_rate = sample_rate
        self.add_output("spectrum", may_wait=False)

    def work(self, inputs: list[Samples], _: list[Samples]) -> int:
        # Of a backlog, only the latest is worth showing.
        spectrum = Spectrum.of(np.array([each[-1] for each in inputs]), self._sample_rate)
        fields = dict(vars(spectrum))
        vector = fields.pop("power_db").ravel().tolist()
        message = pmt.cons(pmt.to_pmt(fields), pmt.init_f32vector(len(vector), vector))
        self.publish("spectrum", message)
        return len(inputs[0])


def _decibels(power: Reals) -> Reals:
    levels: Reals = 10 * np.log10(np.maximum(power, 10 ** (LOWEST_DB / 10)))
    return levels
