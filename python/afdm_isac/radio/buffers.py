"""How much a radio, its link and the flowgraph buffer."""

from __future__ import annotations

import math
import re
from typing import Any

USB_FRAME_SAMPLES = 2040
USB_SECONDS = 0.04  # UHD's 16 frames hold 1.3 ms at 25 MS/s
USB_FRAMES = (16, 512)  # 512 each way take half of the 16 MB that Linux allows USB by default
SOCKET_BYTES = 50_000_000  # what UHD asks for an N2x0, and twice what it asks for the others
RFNOC_TX_SAMPLES = 2**17  # in an X310's FPGA; the others have less
FLOWGRAPH_SECONDS = 0.03  # longer would delay a recovery, which must wait for what is queued


def _value_of(key: str, args: str) -> str | None:
    values = re.findall(rf"(?:^|,)\s*{key}\d*\s*=\s*([^,\s]*)", args)
    return str(values[-1]) if values else None


def with_deep_buffers(args: str, sample_rate: float) -> str:
    """Return device arguments that ask for deep buffers, but for those that `args` sizes."""
    if _value_of("resource", args):  # PCIe, whose defaults are deeper than these
        return args
    kind = _value_of("model", args) or _value_of("type", args)
    has_address = any(_value_of(key, args) for key in ("addr", "mgmt_addr"))
    is_usb = kind in ("b200", "b210")
    wanted: dict[str, int] = {}
    if is_usb or not (kind or has_address):
        frames = math.ceil(USB_SECONDS * sample_rate / USB_FRAME_SAMPLES)
        frames = min(max(frames, USB_FRAMES[0]), USB_FRAMES[1])
        wanted |= {"num_recv_frames": frames, "num_send_frames": frames}
    if not is_usb:
        # Not send_buff_size: flow control keeps that buffer empty, and an N2x0 takes it for the
        # size of its own memory.
        wanted["recv_buff_size"] = SOCKET_BYTES
    added = (f"{key}={value}" for key, value in wanted.items() if _value_of(key, args) is None)
    return ",".join([args, *added])


def catches_up(model: str) -> bool:
    """Whether a radio's timed TX falls back in step after an underflow. No RFNoC radio's does."""
    return bool(re.match(r"(b[12]\d\d|n2\d\d|usrp[12]\b|afdm_virtual(_b210)?$)", model.lower()))


def tx_samples(model: str, args: str) -> int:
    """Return how many TX samples the radio and its link hold, at most."""
    frames = float(_value_of("num_send_frames", args) or 0) if catches_up(model) else 0
    return max(RFNOC_TX_SAMPLES, int(frames) * USB_FRAME_SAMPLES)


def flowgraph_samples(sample_rate: float) -> int:
    """Return the size of the buffers next to the gr-uhd blocks, which ride out hiccups."""
    return min(max(2**13, int(FLOWGRAPH_SECONDS * sample_rate)), 2**22)


def enlarge_outputs(block: Any, samples: int) -> None:
    """Give each output of a block a buffer of this size, from the flowgraph's next start on."""
    for port in range(max(1, block.output_signature().min_streams())):
        block.set_min_output_buffer(port, samples)
        # GNU Radio notes the size at each start as a maximum, which would void the minimum.
        block.set_max_output_buffer(port, -1)
