"""From the flags of a radio command to its settings."""

from __future__ import annotations

from ..io.profiles import Profile
from ..io.scenes import load_scene
from ..radio import virtual
from ..radio.settings import RadioSettings
from .default_scene import scene_for


def radio_profile(profile: Profile, scene_path: str | None, with_targets: bool) -> Profile:
    """Check the radio's settings, and give a virtual one its scene."""
    settings = profile.table("radio")
    RadioSettings(**settings)
    if scene_path and not virtual.is_virtual(settings["args"]):
        raise ValueError("--scene is the air of the virtual radio: give --args type=afdm_virtual")
    scene = load_scene(scene_path) if scene_path else None
    if scene is None and with_targets and "scene=" not in settings["args"]:
        scene = scene_for(None, profile)
    completed = virtual.with_virtual_defaults(profile.waveform, scene, **settings)
    return profile.overridden_by(Profile({"radio": completed}))
