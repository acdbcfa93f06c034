"""The sending end of command ports: one output that serves blocks with different settings."""

from __future__ import annotations

from typing import Any

import pmt

from . import commands, guarded
from .messages import Pmt

_ONE_READER = "command_to_one"


class Remote:
    """Gives a block a "command" output, and sends each setting only to the readers that have it.

    A reader from another module, such as Message Debug or a ZMQ sink, gets every setting. The
    readers are known once the flowgraph has started. All calls must come from one thread.
    """

    def __init__(self, owner: guarded.basic_block) -> None:
        self._gateway = owner.gateway
        for port in (commands.PORT, _ONE_READER):
            owner.message_port_register_out(pmt.intern(port))
        self._readers: list[tuple[Pmt, commands.Recipient | None, list[str]]] = []

    def find_readers(self) -> None:
        """Follow the connections as they are now."""
        found = self._gateway.message_subscribers(pmt.intern(commands.PORT))
        ends = [pmt.nth(index, found) for index in range(pmt.length(found))]
        if list(map(str, ends)) != [str(end) for end, _, _ in self._readers]:
            known = [commands.recipient_named(str(pmt.car(end))) for end in ends]
            self._readers = [
                (end, each, commands.setting_names(each.block()) if each else [])
                for end, each in zip(ends, known, strict=True)
            ]

    def is_wired(self, name: str) -> bool:
        """Whether any reader takes this setting."""
        return any(known is None or name in names for _, known, names in self._readers)

    def value(self, name: str) -> Any:
        """Return the value that a reader has now, or None if none tells it."""
        for _, known, names in self._readers:
            if known and name in names:
                return commands.present_settings(known.block(), [name]).get(name)
        return None

    def refusal(self) -> str:
        """Say why a reader refused its latest command, if one did."""
        return "; ".join(known.refusal for _, known, _ in self._readers if known and known.refusal)

    def send(self, name: str, value: Any) -> None:
        """Send a setting. It never waits."""
        port = pmt.intern(_ONE_READER)
        for end, known, names in self._readers:
            if known:
                known.refusal = ""
            if known is None or name in names:
                # A port publishes to all its readers, so each is lent to a port of its own.
                self._gateway.message_port_sub(port, end)
                self._gateway.message_port_pub(port, commands.command(**{name: value}))
                self._gateway.message_port_unsub(port, end)
