"""One USRP as a monostatic radar, on the stock gr-uhd blocks."""

from __future__ import annotations

import contextlib
import dataclasses
import threading
from collections.abc import Iterator
from typing import Any

from gnuradio import blocks as stock
from gnuradio import gr, uhd

from ..afdm_isac_python import Aligner
from ..blocks.commands import add_command_port
from ..waveform import Waveform, range_to_delay
from . import buffers, channel_calibration, channels, priority, tuning
from .calibration import stored_delay
from .control import Control
from .plug_ins import has_matched_channels, load_plug_ins
from .settings import RadioSettings
from .supervisor import supervisor

SETTLING_SECONDS = 0.005  # of an oscillator or an amplifier, after a change
MOST_DIRECT_CHANGE = 0.2  # between the channels; 11°, which is 4° of angle


class usrp_transceiver(gr.hier_block2):
    """Sends its input, and puts out whole sent (0) and received (1, 2...) frames at range 0.

    The keyword arguments are those of `RadioSettings`. Damaged frames are left out, counted, and
    reported on "status". It recovers from the radio's faults, and ends the flowgraph with the cause
    if it cannot. The flowgraph may be stopped and started again.

    Any thread may call the setters, and the "command" port takes freq, tx_gain and rx_gain. Several
    RX channels leave with the gain and phase of the first, if a calibration is stored.

    Attributes:
        waveform: At the rate and the carrier that the radio really gives.
        device: What the radio says it is.
        sink, source: The gr-uhd blocks.
    """

    def __init__(self, waveform: Waveform, **settings: Any) -> None:
        self.settings = RadioSettings(**settings)
        self.settings.frequency_to_send_on()
        item, ports = gr.sizeof_gr_complex, 1 + self.settings.rx_channels
        super().__init__(
            "afdm_usrp_transceiver",
            gr.io_signature(1, 1, item),
            gr.io_signature(ports, ports, item),
        )
        self._turn = threading.Lock()
        load_plug_ins(self.settings.args)
        if self.settings.realtime:
            priority.require_allowed()
        args = self.settings.args_at(waveform.sample_rate)
        with tuning.opening(self.settings):
            self.source = uhd.usrp_source(
                args, self._stream(channels.rx_channels(self.settings)), False
            )
            tuning.require_channels(self.source)
            sending = channels.tx_channels(self.settings, tuning.model_of(self.source))
            self.sink = uhd.usrp_sink(args, self._stream(sending), "")
        self._sides = {"tx": self.sink, "rx": self.source}
        self.waveform, self.device = tuning.configure(
            self._sides, self.settings, waveform, uhd.tune_request_t
        )
        tuning.poll_briskly(self.source)
        self._first_freq = self.freq()

        self._aligner = Aligner(
            self.waveform,
            self._first_freq,
            self.settings.backoff_db,
            range_to_delay(self.settings.leakage_range),
            stored_delay(self.device, self.settings.calibration),
            self.settings.skip_frames,
            self.settings.calibration == "stored",
            buffers.catches_up(self.device.model),
            buffers.tx_samples(self.device.model, args),
            self.settings.rx_channels,
        )
        self._needs_matching = self.settings.match_channels and not has_matched_channels(args)
        self._match_channels(self._calibration_at(self._first_freq))
        self._connect_blocks()
        add_command_port(self)

    def _stream(self, streamed: list[int]) -> Any:
        return uhd.stream_args("fc32", args=self.settings.stream_args, channels=streamed)

    def _calibration_at(self, freq: float) -> channel_calibration.ChannelCalibration | None:
        carrier = self.waveform.carrier_freq + freq - self._first_freq
        is_wanted = self._needs_matching and self.settings.rx_channels > 1
        return channel_calibration.stored(self.device, carrier) if is_wanted else None

    def _match_channels(self, stored: channel_calibration.ChannelCalibration | None) -> None:
        self._stored = stored
        if stored:
            self._aligner.match_channels(list(stored.gains), list(stored.direct_gains))
        elif self._needs_matching:
            self._aligner.match_channels([], [])

    def _connect_blocks(self) -> None:
        aligner, rate = self._aligner, self.waveform.sample_rate
        sent, received = aligner.make_sent_tap(), aligner.make_received_tap()
        frames = aligner.make_frame_source()
        self._control = Control(self._sides, aligner, self.device)
        if self.settings.realtime:
            self._control.urgent_blocks = [sent, self.sink, self.source, received]
        self._supervisor = supervisor(self.source, aligner, rate, self.waveform.frame_duration)
        self._supervisor.on_start = self._control.prepare_run
        self._supervisor.check_locks = self._control.check_locks
        spare = [stock.null_source(gr.sizeof_gr_complex) for _ in tuning.channels_of(self.sink)[1:]]
        self._control.buffer_deeply([sent, self.source, *spare])
        self.connect(self, sent, self.sink)
        for port, zeros in enumerate(spare, 1):
            self.connect(zeros, (self.sink, port))
        for port in tuning.channels_of(self.source):
            self.connect((self.source, port), (received, port))
        self.msg_connect(self.sink, "async_msgs", received, "async_msgs")
        self.msg_connect(frames, "status", self._supervisor, "status")
        self.message_port_register_hier_out("status")
        self.msg_connect(frames, "status", self, "status")
        for port in range(1 + self.settings.rx_channels):
            self.connect((frames, port), (self, port))

    def counters(self) -> dict[str, int]:
        """Return the frames delivered, skipped and dropped, and the faults, over all starts."""
        return self._aligner.counters()

    def direct_gains(self) -> tuple[complex, ...]:
        """Return the direct path's gain in each of several RX channels, over that in the first.

        It is measured before the channels are matched, and empty until all of them hear the path.
        """
        return tuple(self._aligner.direct_gains())

    def has_stale_channel_gains(self) -> bool:
        """Whether a B210's direct path is not the one that its RX channels were calibrated with.

        They share an oscillator. On other radios, a new start explains any such change.
        """
        now = self.direct_gains()
        if not (
            now and self._stored and channels.is_b210_with_two(self.settings, self.device.model)
        ):
            return False
        return abs(now[1] / self._stored.direct_gains[1] - 1) > MOST_DIRECT_CHANGE

    def freq(self) -> float:
        """Return the frequency that RX is tuned to, Hz."""
        return float(self.source.get_center_freq(0))

    def tx_gain(self) -> float:
        """Return the TX gain in dB, as the radio reads it back."""
        return float(self.sink.get_gain(0))

    def rx_gain(self) -> float:
        """Return the RX gain in dB, as the radio reads it back."""
        return float(self.source.get_gain(0))

    def set_freq(self, freq: float) -> None:
        """Retune both sides. The carrier that turns Doppler into velocity moves with them."""
        checked = dataclasses.replace(self.settings, freq=freq).frequency_to_send_on()
        tuning.check_freq(self._sides, checked)
        stored = self._calibration_at(checked)
        with self._changing():
            self._match_channels(stored)
            self._control.tune(checked, self.settings.lo_offset)

    def set_tx_gain(self, gain: float | None) -> None:
        """Set the TX gain in dB. None is the lowest."""
        self._set_gain("tx", gain)

    def set_rx_gain(self, gain: float | None) -> None:
        """Set the gain of every RX channel in dB. None is the middle of the range."""
        self._set_gain("rx", gain)

    def _set_gain(self, side: str, gain: float | None) -> None:
        checked = tuning.checked_gain(self._sides[side], f"{side}_gain", gain)
        with self._changing():
            self._control.set_gain(side, checked)

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        """Make one change at a time, and drop every frame that was begun before it has settled."""
        with self._turn:
            self._aligner.set_changing(True)
            try:
                yield
            finally:
                settled = self._supervisor.elapsed() + SETTLING_SECONDS
                self._aligner.report_fault("", 0, settled)
                self._aligner.set_changing(False)
