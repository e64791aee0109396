"""Work done off the event loop, so that the page answers meanwhile and never shows an outdated result."""

import asyncio
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Generic, TypeVar

from shiny import reactive, req

from lhbayes.notes import InputError, LhbayesWarning

T = TypeVar("T")

# One thread, because neither the catching of warnings nor matplotlib is safe in several.
WORKER = ThreadPoolExecutor(1, "lhbayes")
# Searching needs neither, and must not wait its turn.
SEARCHER = ThreadPoolExecutor(1, "lhbayes-search")


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """A value, or else the reason why the input was refused."""

    value: T | None
    error: str = ""


@contextmanager
def listening() -> Iterator[list[str]]:
    """A list that, once the block ends, holds each of lhbayes' warnings from it."""
    heard: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LhbayesWarning)
        yield heard
    heard += dict.fromkeys(str(each.message) for each in caught if each.category is LhbayesWarning)


def attempt(work: Callable[[], T]) -> Outcome[T]:
    try:
        with listening():
            return Outcome(work())
    except InputError as error:
        return Outcome(None, str(error))


def in_background(
    request: Callable[[], Callable[[], T]], *, searching: bool = False
) -> Callable[[], Outcome[T]]:
    """``request`` reads inputs and returns the work to do. Its result is read like a reactive value.

    Work starts when an output first asks for it. That output is dimmed until the work for the present inputs
    is done.
    """

    @reactive.extended_task
    async def task(work: Callable[[], T]) -> tuple[Callable[[], T], Outcome[T]]:
        future = SEARCHER.submit(lambda: Outcome(work())) if searching else WORKER.submit(attempt, work)
        return work, await asyncio.wrap_future(future)

    @reactive.calc
    def started() -> Callable[[], T]:
        work = request()
        task.cancel()
        task.invoke(work)
        return work

    def outcome() -> Outcome[T]:
        wanted = started()
        req(task.status() != "cancelled", cancel_output="progress")
        done, result = task.result()
        req(done is wanted, cancel_output="progress")
        return result

    return outcome
