"""Write files whole or not at all."""

import os
import signal
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from lhbayes.notes import InputError, Setting


def check_writable(paths: Iterable[Path], *, overwrite: bool) -> None:
    """Fail now, before any long work, if these files could not be written."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file is to be written. Choose another place.")
        if path.exists() and not overwrite:
            raise InputError(
                f"{path} exists.",
                "Choose another place, or replace it with {}.",
                Setting("overwrite", value=True),
            )
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir():
            raise InputError(f"{folder} is a file, not a folder. Choose another place.")
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder} cannot be written to. Choose another place.")


def write_whole(contents: Mapping[Path, bytes], *, overwrite: bool, remove: Iterable[Path] = ()) -> None:
    """Write every file beside its place, and only then move them all in and delete those in ``remove``.

    A full disk or Ctrl-C before the move leaves what was there. Ctrl-C during the move waits for its end.
    """
    check_writable(contents, overwrite=overwrite)
    staged = {path: path.with_name(f".{path.name}.{os.getpid()}.part") for path in contents}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with staged[path].open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                raise OSError(
                    error.errno, f"{error.strerror}. Nothing was written or replaced.", str(path)
                ) from None
        with _uninterrupted():
            _move_in(staged, [path for path in (*staged, *remove) if path.exists()])
    finally:
        for part in staged.values():
            part.unlink(missing_ok=True)


def _move_in(staged: Mapping[Path, Path], earlier: list[Path]) -> None:
    """Set the earlier files aside first, so that one held open by a spreadsheet leaves no mixed folder."""
    aside: dict[Path, Path] = {}
    placed = []
    try:
        if len({*staged, *earlier}) > 1:
            for path in earlier:
                aside[path] = path.replace(path.with_name(f".{path.name}.{os.getpid()}.old"))
        for path, part in staged.items():
            placed.append(part.replace(path))
    except OSError:
        for path in placed:
            path.unlink()
        for path, old in aside.items():
            old.replace(path)
        raise
    for old in aside.values():
        old.unlink()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if caught:
        signal.raise_signal(signal.SIGINT)
