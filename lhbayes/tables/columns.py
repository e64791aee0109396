"""A table whose every column has a meaning, and the account of how each was used."""

from collections.abc import Collection
from dataclasses import dataclass, field

from rapidfuzz.distance import OSA

from lhbayes.notes import Setting
from lhbayes.phrases import listing, quote
from lhbayes.tables.cells import key
from lhbayes.tables.findings import Findings
from lhbayes.tables.grid import Grid
from lhbayes.tables.headers import Heading, words_of
from lhbayes.traits import TRAITS

# What a column may hold that could change a number. One that goes unused refuses the table.
_MATTERS = {
    "se": "standard errors",
    "sd": "standard deviations",
    "cv": "CVs",
    "lower": "lower limits",
    "upper": "upper limits",
    "spread": "a spread of unstated kind or scale",
    "n": "sample sizes",
    "bound": "bounds",
    "unit": "units",
    "length_type": "kinds of length",
    "sex": "sexes",
}


EMPTY = "empty"


@dataclass(eq=False)
class Column:
    """``meaning`` is the header that it is read under, and ``use`` describes what a reader has done with it.

    Among columns of one role, the lowest ``rank`` is preferred. A ``guessed`` role rests on doubtful cells.
    It ``holds`` a level, covariate or trait of that name, or ``qualifies`` those traits.
    """

    index: int
    header: str
    meaning: str
    heading: Heading
    rank: int = 0
    declared: bool = False
    guessed: bool = False
    use: str = ""
    holds: str = ""
    qualifies: list[str] = field(default_factory=list)
    refused: bool = False

    @property
    def role(self) -> str:
        return self.heading.role

    @property
    def title(self) -> str:
        return self.header or f"column {self.index + 1}"


@dataclass
class Columns:
    """``known`` leads from each header that the reader would accept to its usual spelling.

    In a ``long`` table, ``same`` gives for each row the first that differs from it only in its value.
    """

    grid: Grid
    items: list[Column]
    known: dict[str, str]
    long: bool = False
    same: list[int] = field(default_factory=list)

    @property
    def findings(self) -> Findings:
        return self.grid.findings

    def of(self, *roles: str) -> list[Column]:
        return [column for column in self.items if column.role in roles]

    def filled(self, *roles: str) -> list[Column]:
        return [column for column in self.of(*roles) if not self.grid.is_empty(column.index)]

    def take(self, role: str, use: str = "", *, holds: str = "") -> int | None:
        """The preferred column of a role, which then counts as used."""
        found = sorted(self.of(role), key=lambda column: column.rank)
        if len(found) > 1 and found[0].rank == found[1].rank:
            self.refuse(found[1], f"means the same as {quote(found[0].title)}. Keep one.")
        if not found:
            return None
        found[0].use, found[0].holds = use or holds, holds
        return found[0].index

    def refuse(self, column: Column, reason: str, meaning: str = "", row: int | None = None) -> None:
        """An error, with the way to say what the column means, and the way to skip it."""
        repeated = self.grid.header.count(column.header) > 1
        name = str(column.index + 1) if repeated or not column.header else column.header
        ways = (
            "Say what it means, as in {}, or skip the column with {}."
            if meaning
            else "Skip the column with {}."
        )
        settings = (Setting("columns", {name: each}) for each in (meaning, "skip") if each)
        column.use, column.refused = "refused", True
        self.findings.error(reason, ways, *settings, row=row, column=column.title)

    def lacks(self, role: str, wording: str = "") -> None:
        headers = listing(map(quote, filter(None, self.grid.header)), 12)
        near = (column.header for column in self.items if not column.role and self._resembles(column) == role)
        self.findings.error(
            f"{wording or f'no column is headed {quote(role)}'}.{headers and f' The headers are {headers}.'}",
            "Add or rename one, or say which it is with {}.",
            Setting("columns", {next(near, "HEADER"): role}),
        )

    def finish(self, read: Collection[str] = ()) -> None:
        """Refuse each unused column that could change a number, and note the rest. ``read`` are traits."""
        ignored = []
        for column in self.items:
            if column.use or self.grid.is_empty(column.index):
                column.use = column.use or EMPTY
                continue
            trait = column.heading.trait
            if column.role in _MATTERS and read and (trait is None or trait.name in read):
                self._refuse_unplaced(column, trait.name if trait else next(iter(read)))
                continue
            column.use = "ignored"
            ignored.append(quote(column.header) if column.header else f"{column.title} (no header)")
            near = "" if column.role else self._resembles(column)
            if near and near not in read and not self.of(near):
                way = "If so, rename it, or say so with {}.", Setting("columns", {column.header: near})
                self.findings.note("ignored-column", f'did you mean "{near}"?', *way, column=column.header)
        if ignored:
            way = "To use a column, say what it means with {}.", Setting("columns")
            self.findings.note("ignored-column", f"ignored {listing(ignored, 30)}.", *way)

    def _refuse_unplaced(self, column: Column, example: str) -> None:
        holds = _MATTERS[column.role]
        if column.guessed:
            self.refuse(column, f"seems to hold {holds}.", column.role)
        elif column.role == "spread":
            self.refuse(column, f"holds {holds}. Only an SE, SD or CV can be used.", f"{example}_se")
        else:
            self.refuse(
                column, f"holds {holds}, but of which column is not clear.", f"{example}_{column.role}"
            )

    def _resembles(self, column: Column) -> str:
        """The known header that this one misspells, or the trait that is among its words."""
        bare = key(column.header.partition("(")[0])[:60]
        slips = (len(bare) > 3) + (len(bare) > 7)
        near = [each for each in self.known if len(each) > 3 and OSA.distance(each, bare) <= slips]
        near.sort(key=lambda each: OSA.distance(each, bare))
        words = words_of(column.header)[:12]
        runs = ["".join(words[i:j]) for i in range(len(words)) for j in range(len(words), i, -1)]
        near += [run for run in runs if (len(run) > 2 or run == words[0]) and self.known.get(run) in TRAITS]
        return self.known[near[0]] if near else ""
