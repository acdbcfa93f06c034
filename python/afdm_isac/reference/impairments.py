"""What a radio does to each sample. Twin of lib/simulation/impairments.h and interference.h."""

from __future__ import annotations

import cmath
import math

import numpy as np
import scipy.signal

from ..checks import Complexes, Reals
from ..geometry import Values
from ..scene import Burst, FrontEnd, Scene, Tone
from ..waveform import SPEED_OF_LIGHT, Waveform
from .random_stream import DrawnFor, RandomStream


def amplitude(level_db: float | None) -> float:
    """Return a level's amplitude. None is silence."""
    return 0.0 if level_db is None else 10 ** (level_db / 20)


def steering(scene: Scene, waveform: Waveform, sine: Values) -> Complexes:
    """Return a row for each channel: its gain for a wave whose angle has this sine."""
    places = np.array(scene.antennas or [0])[:, None] * waveform.carrier_freq / SPEED_OF_LIGHT
    return np.asarray(np.exp(2j * np.pi * places * sine))


def transmit(tx: Complexes, scene: Scene, waveform: Waveform) -> Complexes:
    """Return the signal after the modulator, its synthesiser and the power amplifier."""
    hardware, rate = scene.front_end, waveform.sample_rate
    ppm = scene.transmitter.carrier_ppm if scene.transmitter else 0
    offset = hardware.freq_offset + 1e-6 * ppm * waveform.carrier_freq
    seconds = np.arange(len(tx)) / rate
    tx = _unbalanced(tx, hardware.tx_iq_gain_db, hardware.tx_iq_phase_deg)
    tx = tx + amplitude(hardware.feedthrough_db)
    draws = RandomStream(scene.seed, DrawnFor.TX_PHASE).gaussian(np.arange(-1, len(tx)))
    phase = _pll(draws, hardware.tx_phase_noise_deg, hardware.tx_close_in_deg, hardware, rate)
    tx = tx * np.exp(1j * (phase + 2 * np.pi * offset * seconds))
    if c := amplitude(hardware.distortion_db) / math.sqrt(2):
        peak = math.sqrt((1 + 2 * c) / (3 * c))
        tx = tx * peak / np.maximum(np.abs(tx), peak)
        tx = tx * (1 + 2 * c - c * np.abs(tx) ** 2)
    if hardware.saturation_db is not None:
        tx = tx / (1 + np.abs(tx / amplitude(hardware.saturation_db)) ** 4) ** 0.25
    ripple = 2 * amplitude(hardware.hum_db) * np.cos(2 * np.pi * hardware.hum_freq * seconds)
    return tx * (1 + ripple)


def interference(scene: Scene, count: int, waveform: Waveform) -> Complexes:
    """Return the first `count` samples of the scene's tones and bursts, for each channel."""
    time, rate = np.arange(count), waveform.sample_rate
    total = np.zeros((scene.channels, count), complex)

    def arriving(source: Tone | Burst) -> Complexes:
        sine = math.sin(math.radians(source.angle_deg))
        return amplitude(source.power_db) * steering(scene, waveform, sine)

    for tone in scene.tones:
        turns = tone.freq / rate * time + tone.phase_deg / 360
        total += arriving(tone) * np.exp(2j * np.pi * turns)
    for number, burst in enumerate(scene.bursts):
        length = math.floor(burst.duration * rate + 0.5)
        period = math.floor(length / burst.duty + 0.5)
        place = RandomStream(scene.seed, DrawnFor.BURST_TIMES + number).uniform(time // period)[0]
        since_start = time % period - np.floor(place * (period - length + 1))
        noise = RandomStream(scene.seed, DrawnFor.BURST_NOISE + number).gaussian(time)
        total += arriving(burst) * noise * ((since_start >= 0) & (since_start < length))
    return total


def receive(rx: Complexes, scene: Scene, rate: float) -> Complexes:
    """Return the channels after noise, phase noise, their gains, IQ imbalance, DC and the ADC."""
    hardware, time = scene.front_end, np.arange(rx.shape[1])

    def draws(stream: int) -> Complexes:
        return RandomStream(scene.seed, stream).gaussian(np.arange(-1, len(time)))

    from_rest = np.append(0, draws(1)[1:].real)
    phase = _lowpass(from_rest, hardware.phase_noise_bandwidth / rate)
    phase = phase * math.radians(hardware.phase_noise_deg) + _pll(
        draws(DrawnFor.RX_PHASE),
        hardware.rx_phase_noise_deg,
        hardware.rx_close_in_deg,
        hardware,
        rate,
    )
    has_stepped = time >= math.floor(hardware.gain_step_time * rate + 0.5)
    shared = np.exp(1j * phase) * np.where(has_stepped, amplitude(hardware.gain_step_db), 1)
    noise = 0 if scene.snr_db is None else amplitude(-scene.snr_db)
    turns = np.array(RandomStream(scene.seed, DrawnFor.MISMATCH).uniform(np.arange(len(rx))))
    image_turns, dc_turns = np.exp(2j * np.pi * turns * (np.arange(len(rx)) > 0))
    channels = []
    for k, gain in enumerate(scene.channel_gains or [1] * len(rx)):
        own = (rx[k] + noise * draws(DrawnFor.CHANNEL_NOISE + k if k else 0)[1:]) * shared * gain
        own = _unbalanced(own, hardware.iq_gain_db, hardware.iq_phase_deg, image_turns[k])
        steps, width = draws(DrawnFor.DC_DRIFT + k), hardware.dc_drift_bandwidth / rate
        drift = (_lowpass(steps.real, width) + 1j * _lowpass(steps.imag, width)) / math.sqrt(2)
        dc = amplitude(hardware.dc_db) * dc_turns[k] + amplitude(hardware.dc_drift_db) * drift
        channels.append(_converted(own + dc, hardware))
    return np.array(channels)


def _lowpass(draws: Reals, bandwidth: float) -> Reals:
    """First-order noise of unit power, from draws of half that. The first draw is its start."""
    memory = math.exp(-2 * math.pi * bandwidth)
    steps = math.sqrt(2) * np.append(draws[0], math.sqrt(1 - memory**2) * draws[1:])
    noise: Reals = scipy.signal.lfilter([1], [1, -memory], steps)
    return noise[1:]


def _pll(
    draws: Complexes, plateau_deg: float, close_in_deg: float, hardware: FrontEnd, rate: float
) -> Reals:
    """A synthesiser's phase, rad."""
    plateau = math.radians(plateau_deg) * _lowpass(draws.real, hardware.loop_bandwidth / rate)
    close_in = math.radians(close_in_deg) * _lowpass(draws.imag, hardware.close_in_bandwidth / rate)
    return plateau + close_in


def _unbalanced(
    signal: Complexes, gain_db: float, phase_deg: float, turn: complex = 1
) -> Complexes:
    error = complex(math.log(amplitude(gain_db)), -math.radians(phase_deg))
    skew = cmath.exp(error * turn)
    return signal.real + 1j * (signal * skew).imag


def _converted(rx: Complexes, hardware: FrontEnd) -> Complexes:
    if hardware.full_scale_db is None:
        return rx
    parts = np.array([rx.real, rx.imag])
    limit = amplitude(hardware.full_scale_db)
    level = limit * 2 ** (1 - hardware.adc_bits) if hardware.adc_bits else 0
    parts = np.clip(np.rint(parts / level) * level if level else parts, -limit, limit - level)
    return parts[0] + 1j * parts[1]
