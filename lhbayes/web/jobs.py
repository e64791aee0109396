"""An imputation in a process of its own, which can be killed at any moment.

That process runs this module. It reports its stages and notes as lines of JSON, in a file of events.
"""

import json
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import lhbayes
from lhbayes.figures.selection import main_names
from lhbayes.notes import InputError, Note, collected, ordered
from lhbayes.progress import Stage, announce, listening

MOST_JOBS = 2
_EVENTS, _RESULTS = "events.jsonl", "results"


class Job:
    """``lhbayes.impute`` on ``table`` with these ``options``, with its log and ``results`` in ``folder``."""

    _active: ClassVar[list["Job"]] = []

    def __init__(self, table: Path, folder: Path, options: Mapping[str, Any]) -> None:
        Job._active = [job for job in Job._active if job.running]
        if len(Job._active) >= MOST_JOBS:
            raise InputError(f"This computer is already running {MOST_JOBS} fits. Try again when one ends.")
        self.folder, self.results, self._log = folder, folder / _RESULTS, folder / "log.txt"
        self.table_name, self.options = table.name, options
        self.cancelled, self._start = False, time.monotonic()
        (folder / _EVENTS).touch()
        # -P keeps files in the working folder from being imported.
        command = [sys.executable, "-P", "-m", __name__, str(table), str(folder), json.dumps(options)]
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        Job._active.append(self)

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    @property
    def finished(self) -> bool:
        """Whether results were written, converged or not."""
        return self._process.poll() == 0 and not self.cancelled

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    def stage(self) -> tuple[int, str]:
        """How many stages have begun, and the announcement of the last."""
        begun = self._events("stage")
        # A fit that is tried again announces some stages twice.
        return len(dict(begun)), begun[-1][1] if begun else "Starting."

    def notes(self) -> tuple[Note, ...]:
        return ordered(map(Note.unpack, self._events("note")))

    def traits(self) -> list[str]:
        """The main traits of the finished fit, in the order of its report."""
        return self._events("trait")

    def failure(self) -> list[str]:
        last = self._log.read_text(encoding="utf-8", errors="replace").strip().splitlines()[-1:]
        return [*map(Note.unpack, self._events("error"))] or [
            f"The fit stopped unexpectedly, with code {self._process.returncode}. It may have run out of "
            f"memory.{''.join(f' Its last message was: {line}' for line in last)}"
        ]

    def cancel(self) -> None:
        if self.running:
            self.cancelled = True
            self._process.kill()
            self._process.wait()

    def _events(self, kind: str) -> list[Any]:
        # The last line may be unfinished.
        lines = (self.folder / _EVENTS).read_text(encoding="ascii").split("\n")[:-1]
        return [content for each, content in map(json.loads, lines) if each == kind]


def _work(table: Path, folder: Path, options: dict[str, Any]) -> int:
    with (folder / _EVENTS).open("a", encoding="ascii", buffering=1) as events:

        def report(kind: str, *contents: Any) -> None:
            events.writelines(f"{json.dumps([kind, content])}\n" for content in contents)

        try:
            with listening(lambda *stage: report("stage", stage)), collected() as notes:
                fit = lhbayes.impute(table, progress=False, **options)
                announce("Writing the report.", Stage.WRITING, aloud=False)
                lhbayes.write_results(fit, folder / _RESULTS)
        except InputError as error:
            report("error", *(note.pack() for note in error.notes))
            return 2
        doubts = [
            ordered([each.remedy])[0].at(f"{each.finding} {each.meaning} Remedy")
            for each in fit.diagnose().findings
            if each.status != "ok"
        ]
        report("trait", *main_names(fit, fit.summary()["trait"]))
        report("note", *(note.pack() for note in (*doubts, *notes)))
    return 0


if __name__ == "__main__":
    sys.exit(_work(Path(sys.argv[1]), Path(sys.argv[2]), json.loads(sys.argv[3])))
