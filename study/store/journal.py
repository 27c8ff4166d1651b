"""What is written or shown while a run goes on: log.jsonl, messages.jsonl and the progress line."""

import json
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TextIO

from messaging.mailbox import Trace
from messaging.message import Address, Message
from study.store.files import Files

Progress = Callable[[str], None]

# A line of progress that begins with one of these must stay on the screen.
WARNING = "Warning: "
NOTE = "Note: "


@dataclass
class Journal:
    log: Any
    show: Progress
    files: Files | None = None  # of the run, if it has a folder
    trace_file: TextIO | None = None
    is_interrupted: bool = False

    @property
    def trace(self) -> Trace | None:
        return partial(write_trace_row, self.trace_file) if self.trace_file else None

    def sampled(self, messages: int, time_s: float, residual: float) -> None:
        self.log.debug("sample", messages=messages, time_s=time_s, residual=residual)
        self.show(f"{messages:,} messages, {time_s:,.1f} s, residual {residual:.1e}")

    @contextmanager
    def deferring_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C only sets `is_interrupted`, so that the run can stop between two ticks."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def interrupt(*_: object) -> None:
            self.is_interrupted = True
            signal.signal(signal.SIGINT, previous)

        previous = signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)


@contextmanager
def open_journal(files: Files | None, trace: bool, progress: Progress | None) -> Iterator[Journal]:
    """Unless the folder holds an earlier result, the log grows in its place, and it and the trace outlast an error."""
    import structlog  # here, as `check` prints through this module's constants and keeps no log
    from structlog import processors

    is_fresh = files is not None and not (files.folder / "result.json").exists()
    log = structlog.wrap_logger(
        structlog.WriteLogger(files.open("log.jsonl", in_place=is_fresh)) if files else structlog.ReturnLogger(),
        [processors.add_log_level, processors.TimeStamper(fmt="iso"), processors.JSONRenderer()],
    ).bind()
    trace_file = files.open("messages.jsonl") if files and trace else None
    try:
        yield Journal(log, progress or (lambda text: None), files, trace_file)
    except BaseException as error:
        with suppress(ValueError):  # the log is closed if the run had finished
            log.error("failed", error=str(error) or type(error).__name__)
        if files and is_fresh:
            files.move_in("messages.jsonl")
        raise


def write_trace_row(
    file: TextIO, time_s: float, sender: Address, recipient: Address, message: Message, lost: bool
) -> None:
    head = json.dumps({"time_s": time_s, "from": sender, "to": recipient, "type": type(message).__name__, "lost": lost})
    file.write(f'{head[:-1]}, "body": {message.model_dump_json()}}}\n')
