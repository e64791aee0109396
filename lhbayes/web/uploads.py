"""One visitor's table and its imputation. Both live in a private folder that goes when the visitor does."""

import json
import re
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

import pandas as pd
from htmltools import Tag, TagChild, TagList, tags
from shiny import Inputs, Session, reactive, render
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response

from lhbayes.atlas.file import shipped_file
from lhbayes.atlas.placement import hang
from lhbayes.datasets.fishbase.synonyms import other_names
from lhbayes.datasets.readers import read_quietly
from lhbayes.notes import InputError, Note, Setting, Severity, Verdict
from lhbayes.tables.choices import Choices
from lhbayes.tables.observations import Observations
from lhbayes.tables.summary import describe, headline
from lhbayes.taxa.fishes import atlas_traits
from lhbayes.web.background import in_background
from lhbayes.web.guard import TOO_LARGE
from lhbayes.web.jobs import Job, Stage
from lhbayes.web.parts import TABLE_FIELDS, button_link, frame_table, hint, notice, notices, shown
from lhbayes.web.question import read_number

_POLL_SECONDS = 0.5
# Whether each of the sampler's fields takes whole numbers.
_SAMPLER = {"draws": True, "tune": True, "target_accept": False, "seed": True}

FILES = {
    "report.html": "Open the report",
    "imputed.csv": "Download imputed.csv",
    "diagnostics.json": "Download diagnostics.json",
    "fit.nc": "Download fit.nc",
}

_ROWS_SHOWN = 300
_WITHOUT_ATLAS = Note(
    "bad-input",
    "The atlas cannot be the prior of this table as it stands.",
    "Correct the table, or fit it alone with {}.",
    Setting("priors", "paper"),
)


class Desk:
    """A visitor's files, and at most one job."""

    def __init__(self) -> None:
        self._folder = TemporaryDirectory(prefix="lhbayes-", ignore_cleanup_errors=True)
        self.job: Job | None = None

    def receive(self, upload: str, name: str) -> Path:
        """Keep an upload under a safe form of its own name, which messages and the report then cite."""
        safe = re.sub(r"[^\w .()-]", "_", name)[-60:].strip(". ") or "table"
        return Path(shutil.move(upload, Path(mkdtemp(dir=self._folder.name)) / safe))

    def start(self, table: Path, options: dict[str, Any]) -> Job:
        self.drop_job()
        self.job = Job(table, Path(mkdtemp(dir=self._folder.name)), options)
        return self.job

    def drop_job(self) -> None:
        if self.job:
            self.job.cancel()
            shutil.rmtree(self.job.folder, ignore_errors=True)
        self.job = None

    def clear(self) -> None:
        self.drop_job()
        for folder in Path(self._folder.name).iterdir():
            shutil.rmtree(folder, ignore_errors=True)

    def close(self) -> None:
        self.drop_job()
        self._folder.cleanup()

    def send(self, request: Request) -> Response:
        name, job = request.query_params.get("name", ""), self.job
        if not (
            job and job.finished and name in FILES and request.query_params.get("job") == job.folder.name
        ):
            return PlainTextResponse("These results are no longer here. Run the imputation again.", 404)
        saved_as = None if name == "report.html" else name
        return FileResponse(job.results / name, filename=saved_as, headers={"Cache-Control": "no-store"})


def serve_uploads(input: Inputs, session: Session) -> None:
    desk = Desk()
    session.on_ended(desk.close)
    files = session.dynamic_route("results", desk.send)
    table: reactive.Value[Path | None] = reactive.value(None)
    job: reactive.Value[Job | None] = reactive.value(None)
    running, complaint = reactive.value(False), reactive.value("")

    def replace_table(receive: Callable[[], Path | None], problem: str = "") -> None:
        desk.clear()
        job.set(None)
        complaint.set(problem)
        table.set(receive())

    @reactive.effect
    @reactive.event(input.upload)
    def _receive() -> None:
        upload = input.upload()[0]
        replace_table(partial(desk.receive, upload["datapath"], upload["name"]))

    @reactive.effect
    @reactive.event(input.too_large)
    def _refuse() -> None:
        replace_table(lambda: None, TOO_LARGE)

    @in_background
    def read() -> Callable[[], TagList]:
        path = table()
        if path is None:
            return _invitation
        chosen = input.table_sheet().strip(), input.table_sex(), input.table_length(), input.priors()
        return partial(reading_view, path, input.levels(), _meanings(input), *chosen)

    @reactive.effect
    @reactive.event(input.impute)
    def _start() -> None:
        path = table()
        if path is None or (desk.job and desk.job.running):
            return
        try:
            desk.start(path, _options(input))
            complaint.set("")
        except InputError as error:
            complaint.set(str(error))
        job.set(desk.job)

    @reactive.effect
    @reactive.event(input.cancel)
    def _cancel() -> None:
        if desk.job:
            desk.job.cancel()

    @reactive.effect(priority=1)
    def _watch() -> None:
        current = job()
        busy = current is not None and current.running
        running.set(busy)
        if busy:
            reactive.invalidate_later(_POLL_SECONDS)

    @render.ui
    def reading() -> TagChild:
        return shown(read(), TABLE_FIELDS)

    @render.ui
    def controls() -> TagChild:
        if running():
            return _button("cancel", "Cancel", "btn-outline-danger")
        readable = table() is not None and not read().errors
        return _button("impute", "Run the imputation", "btn-primary") if readable else None

    @render.ui
    def complaints() -> TagChild:
        return notice("danger", complaint().splitlines())

    @render.ui
    def imputation() -> TagChild:
        current = job()
        if current is None:
            return None
        if running():
            reactive.invalidate_later(_POLL_SECONDS)
            return progress_view(current)
        if current.finished:
            return results_view(current, lambda name: f"{files}&job={current.folder.name}&name={name}")
        return (
            notice("note", ["The fit was cancelled."])
            if current.cancelled
            else notice("danger", current.failure(), TABLE_FIELDS)
        )


def _invitation() -> TagList:
    return TagList(tags.h2("Impute the gaps in your own table"), hint("Upload a table to begin."))


def _button(name: str, label: str, look: str) -> TagChild:
    return tags.button(label, type="button", data_event=name, class_=f"btn {look}")


def _meanings(input: Inputs) -> list[str]:
    return [meaning.strip() for meaning in input.meanings().split(";") if meaning.strip()]


def _options(input: Inputs) -> dict[str, Any]:
    """The arguments of ``lhbayes.impute`` that were filled in."""
    options: dict[str, Any] = {
        "levels": [name.strip() for name in input.levels().split(",") if name.strip()],
        "priors": input.priors(),
        "sheet": input.table_sheet().strip(),
        "sex": input.table_sex(),
        "length": input.table_length(),
        "columns": _meanings(input),
    }
    options = {name: value for name, value in options.items() if value}
    for name, whole in _SAMPLER.items():
        if input[name]().strip():
            value = read_number(label := TABLE_FIELDS[name], input[name]())
            if whole and value % 1:
                raise InputError(f"{label}: {value:g} is not a whole number.")
            options[name] = int(value) if whole else value
    return options


def reading_view(
    table: Path, levels: str, meanings: list[str], sheet: str, sex: str, length: str, priors: str
) -> TagList:
    lent = atlas_traits(priors)
    choices = Choices(meanings, sheet or None, sex or None, length or None, other=other_names, lent=lent)
    observations, columns = read_quietly(table, choices, levels=levels.split(","))
    if lent:
        observations = _placed(observations, whole=priors == "atlas")
    return TagList(
        tags.h2("How the table was read"),
        tags.p(headline(observations)),
        notices([*Verdict(simulated=observations.simulated).notes, *observations.notes], TABLE_FIELDS),
        frame_table(describe(observations, columns)),
        hint("n counts groups or values. gaps counts the groups that have no value of the trait."),
    )


def _placed(observations: Observations, *, whole: bool) -> Observations:
    """With notes on their place in the atlas. A refusal always says which field does without it."""
    try:
        return hang(observations, shipped_file(), whole=whole)[0]
    except InputError as error:
        if any(setting.name == "priors" for note in error.notes for setting in note.settings):
            raise
        raise InputError.of([*error.notes, _WITHOUT_ATLAS]) from None


def progress_view(job: Job) -> Tag:
    begun, announcement = job.stage()
    minutes, seconds = divmod(int(job.seconds), 60)
    step = f"Step {begun} of {len(Stage)}. " if begun else ""
    bar = tags.div(class_="progress-bar", style=f"width: {100 * (begun + 0.5) / (len(Stage) + 1):.0f}%")
    return tags.div(
        tags.h2(f"Imputing {job.table_name}"),
        tags.div(bar, class_="progress", role="progressbar", aria_valuenow=begun, aria_valuemax=len(Stage)),
        tags.p(f"{step}{announcement} Running for {minutes}:{seconds:02}."),
        hint("You can look up fishes meanwhile. Closing or reloading this page stops the fit."),
        class_="running",
    )


def results_view(job: Job, address: Callable[[str], str]) -> TagList:
    """``address`` gives the URL of one of the fit's files."""
    diagnosis = json.loads((job.results / "diagnostics.json").read_text(encoding="utf-8"))
    kind = "danger" if not diagnosis["converged"] else "warning" if diagnosis["simulated"] else "note"

    links = (
        button_link(label, address(name), **({"target": "_blank"} if name == "report.html" else {}))
        for name, label in FILES.items()
    )
    used = (f"{name} {', '.join(x) if isinstance(x, list) else x}" for name, x in job.options.items())
    return TagList(
        tags.h2(f"Results for {job.table_name}"),
        hint(f"Fitted with {'; '.join(used)}."),
        tags.div(notice(kind, [diagnosis["verdict"]]), class_="verdict"),
        notices((note for note in job.notes() if note.severity is not Severity.CRITICAL), TABLE_FIELDS),
        tags.div(*links, class_="actions"),
        hint("Download what you need: these files are deleted when you close or reload this page."),
        _imputed(job.results / "imputed.csv", job.traits()),
    )


def _imputed(path: Path, traits: list[str]) -> TagList:
    every = pd.read_csv(path, dtype=str, keep_default_na=False)
    order = pd.DataFrame({
        "group": every.groupby("trait").cumcount(),
        "trait": every["trait"].map({name: place for place, name in enumerate(traits)}),
    })  # fmt: skip
    table = every.loc[order.dropna().sort_values(["group", "trait"]).index]
    more = " imputed.csv has further traits." if len(table) < len(every) else ""
    numbers = ["n_obs", "median", "lower", "upper"]
    table = table.loc[:, :"unit"].join(table[numbers].apply(pd.to_numeric))
    cut = f" These are the first {_ROWS_SHOWN} rows; imputed.csv has all." if len(table) > _ROWS_SHOWN else ""
    return TagList(
        hint(f"Medians, with 95% credible intervals.{cut or more}"),
        tags.div(frame_table(table[:_ROWS_SHOWN]), class_="long"),
    )
