from collections.abc import Callable
from typing import Any, TypeAlias

from gnuradio import gr

from .checks import Octets, Reals, Samples
from .link.layout import Layout
from .scene import Scene
from .sensing_types import SensingOptions
from .waveform import Waveform

_Grid: TypeAlias = tuple[Reals, float, float, Samples]
_Detection: TypeAlias = tuple[Any, ...]  # the arguments of Target.measured

ADVICE: dict[str, str]
THRESHOLDS: dict[str, float]

def time_fft_unit() -> float: ...

class Modem:
    def __init__(self, waveform: Waveform, /) -> None: ...
    def modulate(self, symbols: Samples, /) -> Samples: ...
    def demodulate(self, frame: Samples, /) -> Samples: ...

class Estimator:
    def __init__(self, waveform: Waveform, options: SensingOptions, /) -> None: ...
    def image(self, tx: Samples, rx: Samples, /) -> _Grid: ...
    def quality(self) -> dict[str, Any]: ...
    def detect(
        self, tx: Samples, rx: Samples, with_image: bool, with_responses: bool, /
    ) -> tuple[list[_Detection], _Grid, Samples]: ...
    def set_carrier_freq(self, carrier_freq: float, /) -> None: ...

class Channel:
    def __init__(self, waveform: Waveform, scene: Scene, /) -> None: ...
    def process(self, tx: Samples, last: bool, /) -> Samples: ...
    def set_scene(self, scene: Scene, /) -> None: ...

def complex_elements(vector: object, /) -> Samples: ...
def input_ends_within(block: gr.block, port: int, unread: int, /) -> bool: ...
def map_bits(bits: Octets, per_cell: int, /) -> Samples: ...
def soft_bits(cells: Samples, snr: Reals, per_cell: int, /) -> Octets: ...

class BlockCode:
    capacity: int
    def __init__(self, cells: int, bits_per_cell: int, pattern: list[bool], /) -> None: ...
    def encode(self, block: Octets, /) -> Samples: ...
    def decode(self, cells: Samples, snr: Reals, /) -> Octets: ...

def golden_stride(places: int, /) -> int: ...
def ldpc_base_graph(number: int, /) -> list[tuple[int, int, list[int]]]: ...
def error_energy(cells: Samples, per_cell: int, /) -> float: ...

class SlotCode:
    capacity: int
    def __init__(self, cells: int, bits: int, numerator: int, denominator: int, /) -> None: ...
    def encode(self, block: Octets, /) -> Samples: ...
    def decode(self, cells: Samples, snr: Reals, /) -> Octets: ...
    def soft_cells(self, cells: Samples, snr: Reals, /) -> tuple[Samples, Reals]: ...

class SymbolSpace:
    def __init__(self, waveform: Waveform, /) -> None: ...
    def windows(
        self, stream: Samples, first: int, count: int, doppler: float, /
    ) -> tuple[Samples, float]: ...
    def spectra(self, cells: Samples, /) -> Samples: ...

class ChannelEstimator:
    def __init__(self, waveform: Waveform, symbols: int, reach: float, /) -> None: ...
    def estimate(
        self,
        windows: Samples,
        spectra: Samples,
        variances: Reals,
        last_gains: Samples,
        last_responses: Samples,
        reach: float,
        doppler: float,
        error: float,
        /,
    ) -> tuple[Samples, Samples, Reals, dict[str, Any]]: ...

class SoftEqualiser:
    def __init__(self, waveform: Waveform, /) -> None: ...
    def equalise(
        self,
        windows: Samples,
        spectra: Samples,
        variances: Reals,
        means: Samples,
        gains: Samples,
        responses: Samples,
        noise: Reals,
        /,
    ) -> tuple[Samples, Reals]: ...

class TrainingSearch:
    hop: int
    def __init__(self, known: Samples, reach: float, threshold: float, /) -> None: ...
    def find(self, stream: Samples, first: int, end: int, /) -> tuple[int, float] | None: ...

class Equaliser:
    def __init__(self, waveform: Waveform, /) -> None: ...
    def equalise(
        self,
        observed: Samples,
        paths: list[tuple[complex, float, float]],
        noise: float,
        least_progress: float,
        /,
    ) -> tuple[Samples, Reals]: ...

class SlotDemodulator:
    def __init__(self, layout: Layout, max_doppler: float, /) -> None: ...
    def acquire(
        self, stream: Samples, window: int, doppler: float, slip: int | None, /
    ) -> tuple[int, float] | None: ...
    def demodulate(
        self,
        stream: Samples,
        window: int,
        count: int,
        bits: int,
        delay_rate: float,
        tracks_fading: bool,
        /,
    ) -> tuple[Samples, Reals, tuple[float, float, float, float, int]]: ...

LOOPBACK_MARGINS: tuple[int, int]

def measure_loopback(
    waveform: Waveform, tx: Samples, rx: Samples, is_known: bool = False
) -> tuple[float, float, float, bool] | None: ...

class Aligner:
    def __init__(
        self,
        waveform: Waveform,
        tuned_freq: float,
        backoff_db: float,
        leakage_delay: float,
        stored_delay: float | None,
        skip_frames: bool,
        trust_stored: bool,
        /,
        catches_up: bool = ...,
        tx_buffer: int = ...,
        channels: int = ...,
    ) -> None: ...
    def make_sent_tap(self) -> gr.block: ...
    def make_received_tap(self) -> gr.block: ...
    def make_frame_source(self) -> gr.block: ...
    def wants_start(self) -> bool: ...
    def start_at(self, seconds: int, fraction: float, /) -> None: ...
    def report_fault(self, cause: str, start: float, end: float, /) -> None: ...
    def set_changing(self, is_changing: bool, /) -> None: ...
    def samples_received(self) -> int: ...
    def counters(self) -> dict[str, int]: ...
    def polls_for_frames(self) -> int: ...
    def take_async_message(self, message: object, /) -> None: ...
    def describe(self, radio: object, /) -> None: ...
    def match_channels(self, gains: list[complex], direct: list[complex], /) -> None: ...
    def direct_gains(self) -> list[complex]: ...

class aligner(gr.hier_block2):
    def __init__(
        self,
        waveform: Waveform,
        max_lag: float,
        leakage_delay: float,
        skip_frames: bool,
        channels: int,
        /,
    ) -> None: ...
    def counters(self) -> dict[str, int]: ...

def find_piece(
    piece: Samples,
    read: Callable[[int, int], Samples | None],
    first: int,
    end: int,
    expected: int,
    cell: float,
    share: float,
    /,
) -> int | None: ...
def handle_message(block: gr.basic_block, port: str, message: object, /) -> None: ...
def run_in_real_time(block: gr.block, priority: int, /) -> bool: ...

class Retimer:
    def __init__(self, band: float, longest_piece: int, /) -> None: ...
    def read(self, out: Samples, stream: Samples, timings: Reals, piece_len: int) -> None: ...

class StaticPaths:
    def __init__(self, reach: int, piece_len: int, most_pieces: int, /) -> None: ...
    def fit(
        self, tx: Samples, starts: Any, rx: Samples, /
    ) -> tuple[Samples, Any, Any, Reals, Reals, Reals]: ...

class MessagePort:
    def __init__(self, owner: gr.block, name: str, may_wait: bool, /) -> None: ...
    def publish(self, message: object, /) -> None: ...

class modulator(gr.block):
    """The inverse DAFT: n constellation points in, and n samples out."""

    def __init__(self, waveform: Waveform) -> None: ...

class cpp_insert(gr.block):
    """Adds the chirp-periodic prefix and oversamples: n samples in, and `symbol_len` out.

    The value of a tag with the key `length_tag` grows with the stream. "" changes no value.
    """

    def __init__(self, waveform: Waveform, length_tag: str = "packet_len") -> None: ...

class cpp_remove(gr.block):
    """Undoes `cpp_insert`: `symbol_len` samples in, and n out. Length tags shrink likewise."""

    def __init__(self, waveform: Waveform, length_tag: str = "packet_len") -> None: ...

class demodulator(gr.block):
    """The DAFT: n samples in, and n constellation points out."""

    def __init__(self, waveform: Waveform) -> None: ...

class channel_simulator(gr.block):
    """Turns sent samples into received ones, with an output for each of the scene's antennas.

    Any thread may call the setters, and each can be sent to the port "command". A change holds
    from the next frame that is not yet computed. `target` counts the point targets from 0.
    """

    def __init__(self, waveform: Waveform, scene: Scene) -> None: ...
    def set_scene(self, scene: Scene) -> None:
        """Change to another scene with as many antennas."""
    def set_snr_db(self, snr_db: float) -> None:
        """Set the SNR in one sample of a target with gain_db = 0."""
    def set_range(self, range: float, target: int = 0) -> None:
        """Move a target to this range, m."""
    def set_velocity(self, velocity: float, target: int = 0) -> None:
        """Set a target's velocity, m/s, positive when approaching."""
    def set_angle_deg(self, angle_deg: float, target: int = 0) -> None:
        """Set a target's angle from broadside."""
    def set_gain_db(self, gain_db: float, target: int = 0) -> None:
        """Set the power of a target's echo."""

class sensing(gr.sync_block):
    def __init__(
        self, waveform: Waveform, options: SensingOptions, image_every: int, /
    ) -> None: ...
    def option_values(self) -> tuple[Any, ...]: ...
    def frames_processed(self) -> int: ...
    def frames_skipped(self) -> int: ...
