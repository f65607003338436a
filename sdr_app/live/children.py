"""Commands that run beside this one, and never outlive it."""

import gc
import importlib
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from hcs_link.errors import HcsError
from sdr_app import terminal
from sdr_app.notices import NOTICE, say

_STOP_SECONDS = 20
_ORDERLY = (0, terminal.LINK_FAILED, terminal.INTERRUPTED)
RELAYING = "on the air, passing a file on"
_READY = ("the air is open", "on the air")


def _be_the_command(arguments: list[str], parent: int, enter: Connection, words: Connection) -> None:
    if sys.platform == "linux":
        from sdr_app.live.linux import die_with_parent

        die_with_parent(parent)
    os.setsid()  # so that Ctrl-C reaches only the parent, which ends its children in order
    gc.freeze()  # else a collection would copy all the memory that they share
    for stream, file in enumerate((enter.fileno(), os.open(os.devnull, os.O_WRONLY), words.fileno())):
        os.dup2(file, stream)
    sys.stdout, sys.stderr = (os.fdopen(stream, "w", buffering=1, encoding="utf-8") for stream in (1, 2))
    sys.argv[1:] = arguments
    importlib.import_module("sdr_app.__main__").main()


class Child:
    """On Linux it is a fork, which need not import and load again what this process has."""

    def __init__(self, name: str, arguments: list[str], out: Path) -> None:
        self.name, self.out = name, out
        self.ready = self.finished = self.is_relaying = False
        self._last_words: deque[str] = deque(["it ended without a message"], 1)
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        (enter, self._enter), (self._words, words) = context.Pipe(duplex=False), context.Pipe(duplex=False)
        line = [*arguments, "--out", str(out), "--no-report"]
        self._process = context.Process(target=_be_the_command, args=(line, os.getpid(), enter, words))
        handler = signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a fork would swallow an early one
        try:
            with enter, words:
                self._process.start()
        finally:
            signal.signal(signal.SIGTERM, handler)
        self._reader = threading.Thread(target=self._read, daemon=True)

    def listen(self) -> None:
        """Only once all children are started: forking beside threads is unsafe."""
        self._reader.start()

    def _read(self) -> None:
        for line in os.fdopen(self._words.fileno(), "rb", closefd=False):
            self._last_words.append(line.decode(errors="replace").strip().removeprefix("hcs-sdr: "))
            self.ready |= self._last_words[0].startswith(_READY)
            self.finished |= self._last_words[0] == "all sent"
            if self._last_words[0] in ("all sent", "on the air", RELAYING):
                self.is_relaying = self._last_words[0] == RELAYING
            elif self._last_words[0].startswith(NOTICE):
                say(self._last_words[0])

    def start_traffic(self) -> None:
        with suppress(BrokenPipeError):  # `running` tells why it has gone
            os.write(self._enter.fileno(), b"\n")

    def running(self) -> bool:
        """Raises if it has failed."""
        code = self._process.exitcode
        if code not in _ORDERLY and code is not None:
            self._reader.join(1)
            raise HcsError(
                f"{self.name} {f'was killed by signal {-code}' if code < 0 else f'failed: {self._last_words[0]}'}"
            )
        return code is None

    def ask_to_stop(self) -> None:
        self._process.terminate()

    def close(self) -> None:
        self.ask_to_stop()
        self._process.join(_STOP_SECONDS)
        self._process.kill()
        self._process.join()

    @property
    def has_results(self) -> bool:
        """It has none if it was stopped before it had begun."""
        return self._process.exitcode in _ORDERLY and self.ready
