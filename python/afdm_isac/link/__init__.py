"""Packets over the frames that sense. docs/link.md gives the format."""

from .coding import CODES, MODULATIONS
from .layout import PILOTS
from .packets import MAX_PACKET, PacketRefused
from .receiver import Receiver
from .reports import LinkReport
from .transmitter import Transmitter

__all__ = [
    "CODES",
    "MAX_PACKET",
    "MODULATIONS",
    "PILOTS",
    "LinkReport",
    "PacketRefused",
    "Receiver",
    "Transmitter",
]
