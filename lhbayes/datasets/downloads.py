"""The public data sets on disk: found, downloaded and verified, with a cache of parsed R files."""

import contextlib
import hashlib
import io
import os
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd
import platformdirs

from lhbayes.datasets.registry import CATALOGUE, DataSet
from lhbayes.notes import InputError
from lhbayes.phrases import suggest

BASE_URL = "https://raw.githubusercontent.com"
CONNECT_SECONDS = 5.0
READ_SECONDS = 30.0
MAX_DOWNLOAD_BYTES = 50_000_000

# Raise this when a function given to `cached_table` changes what it extracts.
CACHE_FORMAT = 1


class DataUnavailable(InputError):
    """A public file is not on disk, and cannot be downloaded."""


def user_cache() -> Path:
    return platformdirs.user_cache_path("lhbayes", appauthor=False)


def data_home() -> Path:
    return Path(os.environ.get("LHBAYES_DATA") or user_cache()).expanduser()


def is_offline() -> bool:
    return os.environ.get("LHBAYES_OFFLINE", "").strip().lower() not in ("", "0", "false", "no")


def list_data() -> pd.DataFrame:
    """The public data sets: what each holds, whether it is on disk, and its credit and terms."""

    return pd.DataFrame(
        {
            "name": name,
            "fetched": is_fetched(name),
            "megabytes": data.megabytes,
            "description": data.description,
            "credit": data.credit,
            "folder": str(data_home() / data.folder),
        }
        for name, data in CATALOGUE.items()
    )


def fetch_data(name: str, *, patience: float | None = None) -> Path:
    """Make sure that a public data set is on disk.

    Files are kept in ``LHBAYES_DATA``, or else the user's cache, and are checked against their SHA-256.
    ``LHBAYES_OFFLINE=1`` forbids downloads.

    Parameters
    ----------
    name : str
        One that ``list_data`` gives, or "all".
    patience : float, optional
        The most seconds to spend on downloads.

    Returns
    -------
    pathlib.Path
        Its folder.
    """
    deadline = None if patience is None else time.monotonic() + patience
    everything = name.lower() == "all"
    for data in CATALOGUE.values() if everything else [_data_set(name)]:
        for path in data.files:
            _fetch(data, path, deadline)
    return data_home() if everything else data_home() / _data_set(name).folder


def data_file(name: str, filename: str | None = None) -> Path:
    """One verified file of a data set, downloaded if need be. A set of one file needs no ``filename``."""
    return _fetch(*_entry(name, filename))


def is_fetched(name: str, *filenames: str) -> bool:
    """Whether these files of a data set, or else all of them, are on disk and intact. Never downloads."""
    data = _data_set(name)
    paths = [_entry(name, each)[1] for each in filenames] or list(data.files)
    return all(_is_intact(data, path) for path in paths)


def _data_set(name: str) -> DataSet:
    name = "scombrids" if name.lower() == "tuna" else name.lower()
    if name not in CATALOGUE:
        raise InputError(f'"{name}" is not a public data set. {suggest(name, ["tuna", *CATALOGUE, "all"])}')
    return CATALOGUE[name]


def _entry(name: str, filename: str | None) -> tuple[DataSet, str]:
    data = _data_set(name)
    return data, next(path for path in data.files if filename in (None, PurePosixPath(path).name))


def _home(data: DataSet, path: str) -> Path:
    return data_home() / data.folder / PurePosixPath(path).name


def _is_intact(data: DataSet, path: str) -> bool:
    try:
        with _home(data, path).open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest() == data.files[path]
    except OSError:
        return False


def _fetch(data: DataSet, path: str, deadline: float | None = None) -> Path:
    file, checksum = _home(data, path), data.files[path]
    if _is_intact(data, path):
        return file
    url = f"{BASE_URL}/{data.repository}/{data.commit}/{path}"
    state = f"{file} {'is not the published file' if file.exists() else 'is missing'}"
    by_hand = f"save {url} there yourself"
    if is_offline():
        raise DataUnavailable(f"{state}, and LHBAYES_OFFLINE forbids downloads. Unset it, or {by_hand}.")
    import pooch

    def download(url: str, target: str, _: Any) -> None:
        Path(target).write_bytes(_download(url, deadline))

    try:
        # pooch writes to a temporary file, and moves it into place only if the checksum is right.
        pooch.retrieve(url, f"sha256:{checksum}", fname=file.name, path=file.parent, downloader=download)
    except ValueError:
        reason = "what arrived has the wrong checksum, and was discarded"
    except OSError as error:
        reason = _explain(error)
    else:
        return file
    raise DataUnavailable(f"{state}, and the download failed: {reason}. Try again, or {by_hand}.")


def _explain(error: OSError) -> str:
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code}"
    if hasattr(error, "request"):
        return "the server could not be reached, or the connection broke"
    return error.strerror or str(error)


class _Buffer(io.BytesIO):
    def write(self, chunk: Any) -> int:
        if self.tell() > MAX_DOWNLOAD_BYTES:
            raise OSError("the server sent far more than the published file")
        return super().write(chunk)


def _download(url: str, deadline: float | None) -> bytes:
    """On a thread of its own, since socket timeouts bound neither a name lookup nor a trickle."""
    import pooch

    failures: list[Exception] = []

    def run() -> None:
        try:
            pooch.HTTPDownloader(timeout=(CONNECT_SECONDS, READ_SECONDS))(url, buffer, None)
        except Exception as error:
            failures.append(error)

    # Closing the buffer also stops a download that has been given up.
    with _Buffer() as buffer:
        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        while thread.is_alive():
            if deadline is not None and time.monotonic() > deadline:
                raise TimeoutError("it took too long")
            thread.join(0.05)
        if failures:
            raise failures[0]
        return buffer.getvalue()


def read_rda(name: str, filename: str | None = None) -> Any:
    """The one object in a public .rda file, as rdata parses it."""
    import rdata

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Missing constructor for R class")
        (content,) = rdata.read_rda(data_file(name, filename)).values()
    return content


def cached_table(name: str, filename: str, extract: Callable[[Any], pd.DataFrame]) -> pd.DataFrame:
    """The table that ``extract`` takes from a public .rda file. A cache that fails is done without."""
    data, path = _entry(name, filename)
    _fetch(data, path)
    cache = user_cache() / "parsed" / f"{data.files[path]}-{CACHE_FORMAT}.parquet"
    with contextlib.suppress(OSError, ValueError):
        return pd.read_parquet(cache, page_checksum_verification=True)
    table = extract(read_rda(name, filename)).rename(columns=str).reset_index(drop=True)
    for column in table.select_dtypes(float):
        # R writes a missing value as a signalling NaN, on which any arithmetic would warn.
        table[column] = table[column].mask(table[column].isna())
    with contextlib.suppress(OSError):
        cache.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache.parent) as folder:
            draft = Path(folder) / cache.name
            table.to_parquet(draft, write_page_checksum=True)
            draft.replace(cache)
    return table
