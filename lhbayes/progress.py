"""Progress messages on standard error, and the time that each stage of a fit took."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

# The first reminder comes after this many seconds, and the gaps then double up to the second figure.
FIRST_REMINDER, LONGEST_GAP = 5.0, 60.0


@contextmanager
def waiting(announcement: str, *, remind: bool = True) -> Iterator[None]:
    """Reminders give the time that has passed, and no guess at what is left."""
    start, done = time.monotonic(), threading.Event()

    def remind_until_done() -> None:
        while not done.wait(min(max(time.monotonic() - start, FIRST_REMINDER), LONGEST_GAP)):
            print(f"  {time.monotonic() - start:.0f} s so far", file=sys.stderr, flush=True)

    if announcement:
        print(announcement, file=sys.stderr, flush=True)
    if remind:
        threading.Thread(target=remind_until_done, daemon=True).start()
    try:
        yield
    finally:
        done.set()


class Stages:
    """``seconds`` has each stage's wall and CPU seconds, summed over the times that it ran."""

    def __init__(self, *, progress: bool) -> None:
        self.progress = progress
        self.seconds: dict[str, tuple[float, float]] = {}

    def say(self, announcement: str) -> None:
        if self.progress:
            print(announcement, file=sys.stderr, flush=True)

    @contextmanager
    def __call__(self, name: str, announcement: str = "", *, has_bar: bool = False) -> Iterator[None]:
        """A stage that ``has_bar`` shows its own progress on a terminal."""
        wall, cpu = self.seconds.get(name, (0.0, 0.0))
        wall, cpu = wall - time.perf_counter(), cpu - time.process_time()
        remind = not (has_bar and sys.stderr.isatty())
        with waiting(announcement, remind=remind) if self.progress else nullcontext():
            yield
        self.seconds[name] = wall + time.perf_counter(), cpu + time.process_time()
