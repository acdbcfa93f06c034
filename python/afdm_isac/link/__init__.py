"""Packets over the frames that sense. docs/link.md gives the format."""

from .analysis import Ambiguity, ambiguity_function, channel_matrix, papr_db
from .bistatic.receiver import BistaticReceiver, BistaticReport
from .coding import CODES, MODULATIONS
from .fading import FADING_PROFILES, FadingChannel
from .layout import PILOTS
from .lock_monitor import LockFailure
from .packets import MAX_PACKET, PacketRefused
from .receiver import Receiver
from .reports import LinkReport
from .superimposed.steps import SlotChannel, SlotObservation, equalise, estimate_channel
from .transmitter import Transmitter

__all__ = [
    "CODES",
    "FADING_PROFILES",
    "MAX_PACKET",
    "MODULATIONS",
    "PILOTS",
    "Ambiguity",
    "BistaticReceiver",
    "BistaticReport",
    "FadingChannel",
    "LinkReport",
    "LockFailure",
    "PacketRefused",
    "Receiver",
    "SlotChannel",
    "SlotObservation",
    "Transmitter",
    "ambiguity_function",
    "channel_matrix",
    "equalise",
    "estimate_channel",
    "papr_db",
]
