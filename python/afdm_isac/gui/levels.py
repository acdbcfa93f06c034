"""An image's levels, under the path at which they were first released."""

from ..drawing import edges, noise_floor, pooled_decibels

__all__ = ["edges", "noise_floor", "pooled_decibels"]
