"""What is written or shown while a run goes on: log.jsonl, messages.jsonl and the progress line."""

import json
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import structlog

from messaging.mailbox import Trace
from messaging.message import Address, Message
from study.observe.movement import Sample
from study.store.folder import writing

Progress = Callable[[str], None]


@dataclass
class Journal:
    log: Any
    show: Progress
    trace_file: TextIO | None
    is_interrupted: bool = False

    @property
    def trace(self) -> Trace | None:
        return partial(write_trace_row, self.trace_file) if self.trace_file else None

    def sampled(self, sample: Sample) -> None:
        self.log.debug("sample", messages=sample.messages, time_s=sample.time_s, residual=sample.residual)
        self.show(f"{sample.messages:,} messages, {sample.time_s:,.1f} s, residual {sample.residual:.1e}")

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
def open_journal(folder: Path | None, trace: bool, progress: Progress | None) -> Iterator[Journal]:
    with ExitStack() as stack:
        if folder:
            file = stack.enter_context(writing(folder / "log.jsonl", keep_on_error=True))
        else:
            file = stack.enter_context(Path(os.devnull).open("w"))
        trace_file = (
            stack.enter_context(writing(folder / "messages.jsonl", keep_on_error=True)) if folder and trace else None
        )
        steps = structlog.processors
        log = structlog.wrap_logger(
            structlog.WriteLogger(file), [steps.add_log_level, steps.TimeStamper(fmt="iso"), steps.JSONRenderer()]
        ).bind()
        try:
            yield Journal(log, progress or (lambda text: None), trace_file)
        except Exception as error:
            log.error("failed", error=str(error))
            raise


def write_trace_row(
    file: TextIO, time_s: float, sender: Address, recipient: Address, message: Message, lost: bool
) -> None:
    head = json.dumps({"time_s": time_s, "from": sender, "to": recipient, "type": type(message).__name__, "lost": lost})
    file.write(f'{head[:-1]}, "body": {message.model_dump_json()}}}\n')
