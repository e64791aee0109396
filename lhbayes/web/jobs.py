"""An imputation in a process of its own, which can be killed at any moment."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from lhbayes.notes import InputError

MOST_JOBS = 2
# The first word with which `lhbayes impute` announces each stage.
STAGES = ("Compiling", "Sampling", "Imputing", "Reviewing", "Writing")
_BAD_INPUT, _NOT_CONVERGED = 2, 3


class Job:
    """`lhbayes impute` on ``table``, with its log and ``results`` in ``folder``."""

    _active: ClassVar[list["Job"]] = []

    def __init__(self, table: Path, folder: Path, options: Sequence[str]) -> None:
        Job._active = [job for job in Job._active if job.running]
        if len(Job._active) >= MOST_JOBS:
            raise InputError(f"This computer is already running {MOST_JOBS} fits. Try again when one ends.")
        self.folder, self.results, self._log = folder, folder / "results", folder / "log.txt"
        self.table_name, self.options = table.name, tuple(options)
        self.cancelled, self._start = False, time.monotonic()
        # -P keeps files in the working folder from being imported.
        command = [sys.executable, "-P", "-m", "lhbayes", "impute", str(table), f"--out={self.results}"]
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [*command, *options],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log,
                env=os.environ | {"PYTHONIOENCODING": "utf-8"},
            )
        Job._active.append(self)

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    @property
    def finished(self) -> bool:
        """Whether results were written, converged or not."""
        return self._process.poll() in (0, _NOT_CONVERGED) and not self.cancelled

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    def stage(self) -> tuple[int, str]:
        """How many stages have begun, and the announcement of the last."""
        begun = [line for line in self._told().splitlines() if line.startswith(STAGES)]
        # A fit that is tried again announces some stages twice.
        return len({line.split()[0] for line in begun}), begun[-1] if begun else "Starting."

    def warnings(self) -> list[str]:
        lines = self._told().splitlines()
        return [line.removeprefix("warning: ") for line in lines if line.startswith("warning: ")]

    def failure(self) -> str:
        told = f"\n{self._told()}"
        if self._process.returncode == _BAD_INPUT and "\nerror: " in told:
            return told.partition("\nerror: ")[2].strip()
        last = told.strip().splitlines()[-1:]
        return (
            f"The fit stopped unexpectedly, with code {self._process.returncode}. It may have run out of "
            f"memory.{''.join(f' Its last message was: {line}' for line in last)}"
        )

    def cancel(self) -> None:
        if self.running:
            self.cancelled = True
            self._process.kill()
            self._process.wait()

    def _told(self) -> str:
        return self._log.read_text(encoding="utf-8", errors="replace")
