"""The stages of a fit: their messages on standard error, a listener for them, and the time that each took."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar

from lhbayes.notes import Term

# The first reminder comes after this many seconds, and the gaps then double up to the second figure.
FIRST_REMINDER, LONGEST_GAP = 5.0, 60.0


class Stage(Term):
    """In the order in which they begin. A fit that samples again goes through some of them again."""

    COMPILING = "compiling"
    SAMPLING = "sampling"
    IMPUTING = "imputing"
    DIAGNOSING = "diagnosing"
    WRITING = "writing"


# The stage of each task, under the name by which a saved fit has its time.
_TASKS = {
    "compile": Stage.COMPILING,
    "optimise": Stage.SAMPLING,
    "sample": Stage.SAMPLING,
    "impute": Stage.IMPUTING,
    "review": Stage.DIAGNOSING,
}
Listener = Callable[[Stage, str], None]
_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Call ``listener(stage, announcement)`` for this thread's announcements, even if none is printed."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def announce(announcement: str, stage: Stage | None = None, *, aloud: bool = True) -> None:
    if announcement and aloud:
        print(announcement, file=sys.stderr, flush=True)
    if announcement and stage and (listener := _LISTENER.get()):
        listener(stage, announcement)


@contextmanager
def waiting(announcement: str = "", stage: Stage | None = None) -> Iterator[None]:
    """Reminders give the time that has passed, and no guess at what is left."""
    start, done = time.monotonic(), threading.Event()

    def remind_until_done() -> None:
        while not done.wait(min(max(time.monotonic() - start, FIRST_REMINDER), LONGEST_GAP)):
            announce(f"  {time.monotonic() - start:.0f} s so far")

    announce(announcement, stage)
    threading.Thread(target=remind_until_done, daemon=True).start()
    try:
        yield
    finally:
        done.set()


class Stages:
    """``seconds`` has each task's wall and CPU seconds, summed over the times that it ran."""

    def __init__(self, *, progress: bool) -> None:
        self.progress = progress
        self.seconds: dict[str, tuple[float, float]] = {}

    def say(self, task: str, announcement: str) -> None:
        announce(announcement, _TASKS[task], aloud=self.progress)

    @contextmanager
    def __call__(self, task: str, announcement: str = "", *, has_bar: bool = False) -> Iterator[None]:
        """A task that ``has_bar`` shows its own progress on a terminal."""
        wall, cpu = self.seconds.get(task, (0.0, 0.0))
        wall, cpu = wall - time.perf_counter(), cpu - time.process_time()
        self.say(task, announcement)
        with waiting() if self.progress and not (has_bar and sys.stderr.isatty()) else nullcontext():
            yield
        self.seconds[task] = wall + time.perf_counter(), cpu + time.process_time()
