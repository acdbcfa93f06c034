"""From detections to objects: the bodies in one frame, and tracks over many."""

from .assignment import GATE as GATE
from .follower import MODEL_ERROR_CELLS as MODEL_ERROR_CELLS
from .follower import Track
from .grouping import Group, group
from .options import TrackerOptions
from .tracker import Tracker

__all__ = ["Group", "Track", "Tracker", "TrackerOptions", "group"]
