"""Run independent jobs on local processes or a Dask cluster, and keep each result as it comes."""

import json
import signal
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import track

from lhbayes.files import write_whole
from lhbayes.notes import InputError

_CONNECT_SECONDS = 10


@contextmanager
def open_executor(scheduler: str | Executor | None, workers: int | None, jobs: int) -> Iterator[Executor]:
    """The caller's own executor, a Dask scheduler's, or local processes that end when the work does."""
    if isinstance(scheduler, Executor):
        yield scheduler
    elif scheduler is not None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('A scheduler needs Dask: pip install "lhbayes[cluster]".') from None
        try:
            client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(f"No Dask scheduler answers at {scheduler}. Check the address.") from None
        with client:
            yield client.get_executor(pure=False)
    else:
        # Unlike the standard pool, loky's does not run the user's script again in each process.
        from loky import ProcessPoolExecutor, cpu_count

        # Ctrl-C is left to the parent.
        size, quiet = min(workers or cpu_count(), jobs), (signal.SIGINT, signal.SIG_IGN)
        pool = ProcessPoolExecutor(size, initializer=signal.signal, initargs=quiet)
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)


def run_jobs(
    function: Callable[..., Any],
    jobs: Mapping[str, tuple],
    *,
    folder: Path | None = None,
    scheduler: str | Executor | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> list[Any]:
    """``function(*arguments)`` for each named job, in order. Results found in ``folder`` are reused."""
    if workers is not None and workers < 1:
        raise InputError(f"The number of workers is {workers}. Ask for at least one.")
    paths = {name: folder / f"{name}.json" for name in jobs} if folder else {}
    results = {name: json.loads(path.read_bytes()) for name, path in paths.items() if path.is_file()}
    console = Console(stderr=True, quiet=not progress)
    if waiting := [name for name in jobs if name not in results]:
        earlier = f" {len(results)} finished earlier." if results else ""
        console.print(f"Fitting {len(waiting)} of {len(jobs)}.{earlier}")
        with open_executor(scheduler, workers, len(waiting)) as executor:
            futures = {executor.submit(function, *jobs[name]): name for name in waiting}
            finished = track(as_completed(futures), "", len(futures), console=console, disable=not progress)
            try:
                for future in finished:
                    name = futures[future]
                    results[name] = future.result()
                    if folder:
                        write_whole({paths[name]: json.dumps(results[name]).encode()}, overwrite=True)
            finally:
                if scheduler is not None:
                    for future in futures:
                        future.cancel()
    return [results[name] for name in jobs]
