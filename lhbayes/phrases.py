"""Phrases for messages: quoted cells, lists, counts and suggestions."""

from collections.abc import Iterable
from difflib import get_close_matches


def spell(value: object) -> str:
    """A value as a user would type it, or dots for one that the user is to choose."""
    if value is None:
        return "..."
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def printable(text: str) -> str:
    """One line, with nothing that a terminal would act on, or that could end a comment."""
    return "".join(char if char.isprintable() else " " for char in text)


def quote(value: object) -> str:
    text = printable(spell(value)[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'


def listing(items: Iterable[object], limit: int = 8, last: str = "") -> str:
    """Up to ``limit`` items, and how many more. The ``last`` is joined by that word, and not by a comma."""
    words = [str(item) for item in items]
    if len(words) > limit:
        words[limit:], last = [f"{len(words) - limit:,} more"], last or "and"
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if last and words[1:] else ", ".join(words)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice, or else all of them."""
    options = list(choices)
    near = get_close_matches(word, options, n=1)
    return f'Did you mean "{near[0]}"?' if near else f"Choose from: {listing(options, 40)}."
