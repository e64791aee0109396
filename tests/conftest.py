import os
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
from hypothesis import settings

import lhbayes
from lhbayes.population.life_history import LifeHistory
from lhbayes.settings.families import FAMILIES

os.environ["LHBAYES_OFFLINE"] = "1"
os.environ["MPLBACKEND"] = "Agg"
if os.environ.get("LHBAYES_DATA"):
    # Tests change directory, so a relative path would be lost.
    os.environ["LHBAYES_DATA"] = str(Path(os.environ["LHBAYES_DATA"]).resolve())

settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """A test is slow if it needs a long fit, all of FishBase or the browser."""
    for item in items:
        parameters = getattr(getattr(item, "callspec", None), "params", {}).values()
        needs = {*item.fixturenames, *(each for each in parameters if isinstance(each, str))}
        if needs & {"taxonomic_fit", "stock_fit", "tuna_fit", "fishbase", "browser"}:
            item.add_marker(pytest.mark.slow)


def unavailable(reason):
    """Skip, except in CI, where nothing may be missing."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def require():
    def check(present, reason):
        if not present:
            unavailable(reason)

    return check


@pytest.fixture(scope="session")
def real_data():
    """The folder of published data sets."""
    folder = os.environ.get("LHBAYES_DATA")
    if not folder or not (Path(folder) / "scombrids").is_dir():
        unavailable("needs the published data: run `lhbayes data fetch` with LHBAYES_DATA set")
    return Path(folder)


@pytest.fixture(scope="session")
def reference(real_data):
    """Independently tidied tables, in a folder `reference` beside the data."""
    folder = real_data.parent / "reference"
    if not folder.is_dir():
        unavailable("needs the folder `reference` beside LHBAYES_DATA")
    return folder


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run a command in this process."""
    from lhbayes.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


DATA = Path(__file__).parents[1] / "data"
TAXONOMIC_RUN = {"model": "taxonomic", "data": {"table": str(DATA / "simulated_fishes.csv")}}
STOCK_RUN = {
    "model": "stock-recruit",
    "data": {
        **TAXONOMIC_RUN["data"],
        "stocks": str(DATA / "simulated_stocks.csv"),
        "series": str(DATA / "simulated_series.csv"),
    },
}


@pytest.fixture(scope="session")
def tradeoff_fit():
    """A converged fit to the simulated tuna table."""
    return lhbayes.impute(DATA / "simulated_tuna.csv", progress=False)


@pytest.fixture(scope="session")
def taxonomic_fit():
    return lhbayes.run(TAXONOMIC_RUN, draws=1500, progress=False)


@pytest.fixture(scope="session")
def stock_fit():
    """Half the default draws nearly always suffice here, and where they do not, the chains go on."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(FAMILIES, "stock-recruit", replace(FAMILIES["stock-recruit"], draws=1000))
        return lhbayes.run(STOCK_RUN, progress=False)


@pytest.fixture(scope="session")
def tuna_fit(real_data):
    return lhbayes.impute("tuna", progress=False)


@pytest.fixture
def without_growth_curve(monkeypatch):
    """Predictions as their source holds them, before each draw is moved onto its growth curve."""
    of = LifeHistory.of
    monkeypatch.setattr(LifeHistory, "of", lambda *given, **named: replace(of(*given, **named), curve=None))
