"""What the flowgraphs of `afdm-isac usrp` share."""

from __future__ import annotations

import threading
from collections.abc import Callable

from gnuradio import gr

from ..blocks.guarded import raise_failure, sync_block

BUDGET_SHARE = 0.8  # of a frame's duration that sensing may take, where frames can be skipped


class RadioGraph(gr.top_block):
    """A flowgraph that runs until it ends or is told to.

    Attributes:
        recorder: That block once `record` has added it, or None.
        finished: Set when the flowgraph has ended, or cannot go on.
    """

    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.finished = threading.Event()
        self.recorder: sync_block | None = None

    def run_while(self, wait: Callable[[threading.Event], object]) -> None:
        """Run until `wait`, which is given `finished`, returns. Raises what ended the run early."""
        self.start()
        waiter = threading.Thread(target=self._note_the_end)
        waiter.start()
        try:
            wait(self.finished)
        finally:
            self.stop()
            waiter.join()
        if self.recorder and isinstance(error := self.recorder.error, OSError):
            raise ValueError(
                f"the recording stopped, and is readable up to there: {error.strerror}"
            )
        raise_failure(self)

    def _note_the_end(self) -> None:
        gr.top_block_wait_unlocked(self._impl)
        self.finished.set()
