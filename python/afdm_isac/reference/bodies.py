"""The parts of bodies. Twin of lib/simulation/shapes.h."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..bodies import Body, BreathingPerson, Car, Drone, Pose, Walker
from ..checks import Reals
from ..geometry import Values
from .random_stream import RandomStream


class Part(NamedTuple):
    """A point, or a straight rod about it. Places are x + jy."""

    offset: Values  # from the body's centre
    share: float  # of the body's power; a rod has it when it is broadside
    half_rod: Values = 0


def _sine(turns: Values) -> Values:
    return np.sin(2 * np.pi * turns)


def _first_phase(draws: RandomStream, number: int = 0, which: int = 0) -> float:
    return float(draws.uniform([-1 - number])[which][0])


@functools.singledispatch
def parts(body: Body, pose: Pose, time: Reals, draws: RandomStream) -> Iterator[Part]:
    """Yield each part at the given times, in s."""
    raise NotImplementedError


@parts.register(Walker)
def _walker(body: Walker, pose: Pose, time: Reals, draws: RandomStream) -> Iterator[Part]:
    cycle = pose.distance / body.stride + _first_phase(draws)
    yield Part(pose.heading * 0.012 * body.stride * _sine(2 * cycle), 0.58)
    for side, own in ((-1, cycle), (1, cycle + 0.5)):
        swung = np.minimum(own % 1 / 0.6, 1)
        foot = body.stride * (swung - _sine(swung) / (2 * np.pi) - own % 1 - 0.2)
        hand = -0.14 * body.stride * _sine(own - 0.3)
        for end, across, shares in ((foot, 0.1, (60, 40, 30)), (hand, 0.22, (40, 25, 15))):
            for reach, share in zip((0.3, 0.7, 1), shares, strict=True):
                yield Part(pose.heading * (reach * end + 1j * side * across), share / 1000)


@parts.register(Drone)
def _drone(body: Drone, pose: Pose, time: Reals, draws: RandomStream) -> Iterator[Part]:
    yield Part(0, 1)
    arm = 1.1 * body.blade_length / np.sin(np.pi / body.rotors) if body.rotors > 1 else 0
    for rotor in range(body.rotors):
        hub = arm * np.exp(2j * np.pi * (rotor + 0.5) / body.rotors)
        rate = (-1) ** rotor * body.rotor_rate * (1 + 0.03 * (rotor - (body.rotors - 1) / 2))
        for blade in range(body.blades):
            turns = rate * time + _first_phase(draws, rotor) + blade / body.blades
            half_blade = body.blade_length / 2 * np.exp(2j * np.pi * turns)
            yield Part(hub + half_blade, 0.05, half_blade)


@parts.register(BreathingPerson)
def _sitter(body: BreathingPerson, pose: Pose, time: Reals, draws: RandomStream) -> Iterator[Part]:
    breath = body.breathing_depth * _sine(body.breathing_rate * time + _first_phase(draws))
    beat = body.heart_depth * _sine(body.heart_rate * time + _first_phase(draws, which=1))
    yield Part(-(breath + beat) / 2 * np.exp(1j * np.angle(pose.at)), 0.8)
    yield Part(0, 0.2)


@parts.register(Car)
def _car(body: Car, pose: Pose, time: Reals, draws: RandomStream) -> Iterator[Part]:
    for along, share in ((0.5, 0.2), (0, 0.56), (-0.5, 0.2)):
        yield Part(pose.heading * along * body.length, share)
    radius = 0.32
    for wheel, (axle, across) in enumerate(((0.3, 0.8), (0.3, -0.8), (-0.3, 0.8), (-0.3, -0.8))):
        rim = radius * _sine(pose.distance / (2 * np.pi * radius) + _first_phase(draws, wheel))
        yield Part(pose.heading * (axle * body.length + rim + 1j * across), 0.01)
