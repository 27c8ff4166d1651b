"""What is written or shown while a run goes on: log.jsonl, messages.jsonl and the progress line."""

import json
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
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
    """What a run talks to while it goes on. It also collects the notes for its result."""

    log: Any  # a structlog logger
    show: Progress
    files: Files | None = None  # of the run, if it has a folder
    trace_file: TextIO | None = None
    is_interrupted: bool = False
    notes: list[str] = field(default_factory=list)

    @property
    def trace(self) -> Trace | None:
        return partial(write_trace_row, self.trace_file) if self.trace_file else None

    def note(self, *texts: str) -> None:
        for text in texts:
            self.notes.append(text)
            self.log.warning("note", text=text)

    def warn(self, *texts: str) -> None:
        """Notes that are shown at once too, as the user may not want to wait for the end."""
        for text in texts:
            self.show(WARNING + text)
            self.note(text)

    def sampled(self, messages: int, time_s: float, residual: float) -> None:
        self.log.debug("sample", messages=messages, time_s=time_s, residual=residual)
        self.show(f"{messages:,} messages, {time_s:,.1f} s, residual {residual:.1e}")

    @contextmanager
    def deferring_ctrl_c(self) -> Iterator[None]:
        """The first Ctrl-C only sets `is_interrupted`, so that the run can stop between two ticks."""
        if threading.current_thread() is not threading.main_thread():  # only that one may handle signals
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
    is_fresh = files is not None and not (files.folder / "result.json").exists()
    log = _logger(files.open("log.jsonl", in_place=is_fresh) if files else None)
    trace_file = files.open("messages.jsonl") if files and trace else None
    try:
        yield Journal(log, progress or (lambda text: None), files, trace_file)
    except BaseException as error:
        with suppress(ValueError):  # the log is closed if the run had finished
            log.error("failed", error=str(error) or type(error).__name__)
        if files and is_fresh:
            files.move_in("messages.jsonl")
        raise


def _logger(file: TextIO | None) -> Any:
    """It writes a line of JSON for each event, or with no file, nothing."""
    import structlog  # here, as `check` uses this module's constants and keeps no log
    from structlog import processors

    sink = structlog.WriteLogger(file) if file else structlog.ReturnLogger()
    steps = [processors.add_log_level, processors.TimeStamper(fmt="iso"), processors.JSONRenderer()]
    return structlog.wrap_logger(sink, steps).bind()  # type: ignore[arg-type]


def write_trace_row(
    file: TextIO, time_s: float, sender: Address, recipient: Address, message: Message, lost: bool
) -> None:
    head = json.dumps({"time_s": time_s, "from": sender, "to": recipient, "type": type(message).__name__, "lost": lost})
    # The body is JSON already, so it is put in as text, before the closing brace.
    file.write(f'{head[:-1]}, "body": {message.model_dump_json()}}}\n')
