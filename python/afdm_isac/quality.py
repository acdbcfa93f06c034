"""How good a frame was, and what limits it."""

from __future__ import annotations

import dataclasses


@dataclasses.dataclass(frozen=True)
class Quality:
    """One frame's levels, in dB over a received sample of magnitude 1: a USRP's full scale.

    Attributes:
        received_db: The received power.
        leakage_db: The direct path's power, or None if no static path is near.
        cancellation_db: The received power over what is left of it after cancellation.
        floor_db: The power of an echo that would stand as high as the image's noise.
        weakest_echo_db: The power of an echo that would be found in half of all frames.
        excess_db: The floor over that of the thermal noise alone, at the least. Interference that
            is as steady and as wide as noise counts as noise.
        phase_noise_deg: RMS, of TX and RX together, or None if it is too low to be seen.
        offset: The leakage's frequency, TX less RX, in Hz, or None if it is not followed.
        blanked: The share of the frame that was lost to bursts.
        limit: "noise", or what raises the floor well over it: "clipping", "bursts",
            "interference", "echoes", "leakage", "phase_noise" or "distortion". It is "time" if
            the `time_budget` ran out. With several antennas, all is of the worst channel.
    """

    received_db: float
    leakage_db: float | None
    cancellation_db: float
    floor_db: float
    weakest_echo_db: float
    excess_db: float
    phase_noise_deg: float | None
    offset: float | None
    blanked: float
    limit: str

    def __repr__(self) -> str:
        return (
            f"<Quality: received {self.received_db:.1f} dB, cancellation "
            f"{self.cancellation_db:.1f} dB, weakest echo {self.weakest_echo_db:.1f} dB; "
            f"limited by {self.limit.replace('_', ' ')}>"
        )

    @property
    def advice(self) -> str:
        """The likely cause of a raised floor and its remedy, or "" if there is nothing to mend."""
        from . import afdm_isac_python as native  # the twin must load without it

        return native.ADVICE[self.limit]
