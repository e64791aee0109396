"""Work done off the event loop, so that the page answers meanwhile and never shows an outdated result."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Generic, TypeVar

from shiny import reactive, req

from lhbayes.notes import InputError, Note, collected

T = TypeVar("T")

# One thread, because neither the catching of warnings nor matplotlib is safe in several.
WORKER = ThreadPoolExecutor(1, "lhbayes")
# Searching needs neither, and must not wait its turn.
SEARCHER = ThreadPoolExecutor(1, "lhbayes-search")


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """A value, or else the reason why the input was refused."""

    value: T | None
    errors: tuple[Note, ...] = ()


def attempt(work: Callable[[], T]) -> Outcome[T]:
    try:
        with collected():
            return Outcome(work())
    except InputError as error:
        return Outcome(None, error.notes)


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
