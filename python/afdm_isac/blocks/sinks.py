"""Blocks that take messages and no stream."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from typing import TextIO

import pmt
from gnuradio import gr

from ..io.output import create
from . import messages

Handler = Callable[[messages.Pmt], None]


class message_block(gr.basic_block):
    """Calls one handler for each input port. A handler's error is logged, and the stream goes on.

    Attributes:
        error: The first such error, or None.
    """

    def __init__(self, name: str, handlers: Mapping[str, Handler]) -> None:
        super().__init__(name=name, in_sig=None, out_sig=None)
        self.error: Exception | None = None
        self._logger = gr.logger(name)
        self._handlers = dict(handlers)
        for port in handlers:
            self.message_port_register_in(pmt.intern(port))
            self._listen(port)

    def _listen(self, port: str) -> None:
        def receive(message: messages.Pmt) -> None:
            self._dispatch(port, message)

        # GNU Radio calls the attribute that has the handler's name.
        receive.__name__ = f"_receive_{port}"
        setattr(self, receive.__name__, receive)
        self.set_msg_handler(pmt.intern(port), receive)

    def _dispatch(self, port: str, message: messages.Pmt) -> None:
        try:
            self._handlers[port](message)
        except Exception as error:  # uncaught, it would end this block's thread unnoticed
            if self.error is None:
                self.error = error
                self._logger.error(f"message on {port!r} dropped: {error}")

    def stop(self) -> bool:
        """Handle what is still queued: the scheduler may end a block before its last message."""
        for port in self._handlers:
            while not self.empty_p(pmt.intern(port)):
                self._dispatch(port, self.delete_head_nowait(pmt.intern(port)))
        return True


class message_callback(message_block):
    """Calls `callback` with each message on "in". `blocks.messages` reads them."""

    def __init__(self, callback: Handler) -> None:
        super().__init__("afdm_message_callback", {"in": callback})


class json_sink(message_block):
    """Writes each "detections" or "tracks" PDU on "in" as a line of JSON.

    An empty `path` is standard output. An existing file is refused unless `overwrite` is set.
    """

    def __init__(self, path: str = "", overwrite: bool = False) -> None:
        super().__init__("afdm_json_sink", {"in": self._write})
        self._file: TextIO = create(path, overwrite) if path else sys.stdout

    def _write(self, message: messages.Pmt) -> None:
        self._file.write(messages.to_report(message).to_json() + "\n")
        self._file.flush()
