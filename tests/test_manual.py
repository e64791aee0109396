"""The manual's quick commands and snippets run, its slow commands parse, and the examples run."""

import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
import typer
from conftest import DATA

import lhbayes
import lhbayes.figures
from lhbayes.cli import app
from lhbayes.settings import priors, spec

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", DATA / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW = ("demo", "run", "validate", "serve", "compare", "data fetch", "check fishbase", "impute tuna")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def commands(page):
    lines = [
        line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("lhbayes ")
    ]
    return [shlex.split(line.split(" > ")[0], comments=True)[1:] for line in lines]


@pytest.fixture
def desk(tmp_path, monkeypatch, tradeoff_fit):
    """A folder with the files that the manual speaks of, all simulated."""
    monkeypatch.chdir(tmp_path)
    tradeoff_fit.save("tuna/fit.nc")
    shutil.copy(DATA / "simulated_tuna.csv", "stocks.csv")
    Path("names.csv").write_text("name,max_age\nGadus morhua,20\nSebastes,\n")
    np.savetxt(
        "survey.csv", np.random.default_rng(1).normal(40, 8, 300), "%.1f", header="length", comments=""
    )


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
@pytest.mark.slow
def test_commands(page, desk, cli):
    for words in commands(page):
        if " ".join(words).startswith(SLOW) or "mine.npz" in words:
            command = typer.main.get_command(app)
            while hasattr(command, "commands"):
                command, words = command.commands[words[0]], words[1:]
            command.make_context("lhbayes", words)
        else:
            outcome = cli(*words)
            # About one in twenty of the tunas' cells has a high Pareto k, which is where `loo` exits with 3.
            assert outcome.code == (3 if "UNRELIABLE" in outcome.err else 0), (words, outcome.err)
            assert outcome.out or Path(words[words.index("--out") + 1]).stat().st_size


@pytest.mark.parametrize(
    "name", ["imputing", "atlas-priors", "predicting", "api", "extending", "stepwise", "notes"]
)
@pytest.mark.slow
# ArviZ 0.23 doubts the leave-one-out of a few values, as the page says.
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto:UserWarning")
@pytest.mark.filterwarnings("ignore::Warning:arviz")
def test_snippets(name, desk, real_data):
    snippets = blocks(ROOT / f"docs/{name}.md", "python")
    assert snippets
    exec("\n".join(snippets), {"lhbayes": lhbayes})


def test_every_key_of_a_run_file_is_described_and_its_examples_are_valid():
    text = "".join(
        (ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in ("run-files", "validation")
    )
    kinds = [*vars(spec).values(), *vars(priors).values()]
    sections = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, spec.Section)]
    sections = set(sections) - {spec.Extension, spec.OwnTrait}  # Only a fit writes these.
    keys = {key for kind in sections for key in kind.model_fields}
    assert [key for key in keys if not re.search(rf"[`\[]{key}[`\].]", text)] == []
    for block in blocks(ROOT / "docs/run-files.md", "toml"):
        spec.make_spec(tomllib.loads(block))


def test_every_public_name_is_described():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in (*lhbayes.__all__, *lhbayes.figures.__all__) if f"`{name}" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


@pytest.mark.parametrize(
    ("name", "words"),
    [("tuna", "Converged."), ("albacore", "steepness"), ("tuna_experiments", "with three traits")],
)
@pytest.mark.slow
def test_examples(name, words, real_data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / f"examples/{name}.py"), run_name="__main__")
    assert words in capsys.readouterr().out


@pytest.mark.slow
def test_the_survey_of_one_stock_moves_it_its_sisters_and_its_correlated_traits(real_data):
    done = runpy.run_path(str(ROOT / "examples/tuna_survey.py"), run_name="__main__")
    assert done["after"].converged
    change = done["albacore"].set_index(["population", "trait"])["change"]
    assert change["Indian", "age_maturity"] > 0.3
    # The Southern Pacific stock has a study of its own, and hardly moves.
    assert (change.xs("age_maturity", level="trait").drop("Southern Pacific") > 0.03).all()

    # Weighting the earlier draws by the survey's likelihood is another way to the same posterior.
    before, after = (
        np.log(done[name].posterior["imputed"].sel(group="Thunnus alalunga / Indian"))
        for name in ("before", "after")
    )
    weight = np.exp(-0.5 * ((before.sel(quantity="age_maturity") - np.log(7)) / 0.05) ** 2)
    draws = "chain", "draw"
    expected = before.weighted(weight.drop_vars("quantity")).mean(draws)
    assert (abs(after.mean(draws) - expected) < 0.2 * before.std(draws)).all()
    assert change["Indian", "max_age"] > 0.015
