"""Any table of records or of series, from a file, a DataFrame or a public data set."""

from collections.abc import Callable, Sequence
from pathlib import Path

from lhbayes.datasets.compilation import load_compilation
from lhbayes.datasets.fishbase.longevity import load_fishbase_aged
from lhbayes.datasets.fishbase.records import load_fishbase
from lhbayes.datasets.fishbase.synonyms import other_names
from lhbayes.datasets.fishlife import load_fishlife, load_fishlife3
from lhbayes.datasets.myers import load_myers
from lhbayes.datasets.scombrids import WITH_LENGTHS, load_scombrids
from lhbayes.notes import InputError, warn
from lhbayes.phrases import quote, suggest
from lhbayes.tables.choices import Choices, Meanings
from lhbayes.tables.columns import Column
from lhbayes.tables.compilations import as_lower_bounds, narrow, of_one_sex
from lhbayes.tables.grid import Table
from lhbayes.tables.groups import DEFAULT_LEVELS
from lhbayes.tables.headers import resolve_traits
from lhbayes.tables.kinds.stocks import read_own_stocks
from lhbayes.tables.kinds.studies import read_records
from lhbayes.tables.observations import RANKS, Observations, StockSeries
from lhbayes.taxa.fishes import atlas_traits
from lhbayes.traits import Trait

_LOADERS: dict[str, Callable[[], Observations]] = {
    "fishlife": load_fishlife,
    "fishlife3": load_fishlife3,
    "fishbase": load_fishbase,
    "fishbase-aged": load_fishbase_aged,
    "fishbase-scombrids": load_compilation,
}
PUBLIC_TABLES = ("tuna", "scombrids", *_LOADERS)


def read_table(
    table: Table | Observations,
    *,
    levels: Sequence[str] = DEFAULT_LEVELS,
    traits: Sequence[str | Trait] | None = None,
    covariates: Sequence[str] | None = None,
    sheet: str | None = None,
    columns: Meanings = None,
    sex: str | None = None,
    length: str | None = None,
    lower_bounds: Sequence[str] = (),
    priors: str = "paper",
) -> Observations:
    """Read and check a table of life-history records.

    Every problem is reported in one ``InputError``. Whatever was changed, ignored or questioned is kept in
    ``notes`` and issued as a warning.

    Parameters
    ----------
    table
        A CSV, TSV, Excel or Parquet file, a DataFrame, earlier ``Observations``, or one of the public data
        sets "tuna", "scombrids", "fishlife", "fishlife3", "fishbase" and "fishbase-scombrids".
    levels : list of str
        The columns that group the records, broadest first. Public data and ``Observations`` keep their own
        unless others are named.
    traits : list of str or Trait, optional
        By default, every known trait with data.
    covariates : list of str, optional
        By default habitat, if there is such a column.
    sheet : str, optional
        The sheet of a workbook.
    columns : dict, optional
        For any header, the header that it should be read as, or "skip".
    sex : {"female", "male", "both"}, optional
        Whose values are used. By default a file's males are left out of each species that has others.
    length : {"TL", "FL", "SL"}, optional
        The kind to which a file's lengths are converted. By default TL, and only if their kinds differ.
    lower_bounds : list of str
        Traits whose every value is one that the truth exceeds.
    priors : str
        Those of the fit to come. Under "relatives" or "atlas", a trait of the atlas may have a single value.

    Returns
    -------
    Observations

    Examples
    --------
    >>> lhbayes.read_table("studies.csv", columns={"Tmax": "skip", "Loo": "linf (mm, FL)"}, sex="female")
    """
    choices = Choices(columns, sheet, sex, length, lower_bounds, other_names, atlas_traits(priors))
    observations, _ = read_quietly(table, choices, levels=levels, traits=traits, covariates=covariates)
    earlier = table.notes if isinstance(table, Observations) else ()
    warn(*(note for note in observations.notes if note not in earlier))
    return observations


def read_quietly(
    table: Table | Observations,
    choices: Choices,
    *,
    levels: Sequence[str] = DEFAULT_LEVELS,
    traits: Sequence[str | Trait] | None = None,
    covariates: Sequence[str] | None = None,
) -> tuple[Observations, list[Column]]:
    """As ``read_table``, without warnings, and with how each of a file's columns was used."""
    level_names = _names(levels)
    covariate_names = None if covariates is None else _names(covariates)
    own = table.traits if isinstance(table, Observations) else ()
    asked = None if traits is None else resolve_traits(traits, own)
    _check_names(level_names, covariate_names or (), asked or ())
    if is_public(table, PUBLIC_TABLES):
        name = str(table).lower()
        # The atlas predicts lengths, which the species' own should then inform.
        wanted = WITH_LENGTHS if asked is None and choices.lent else asked
        table = _LOADERS[name]() if name in _LOADERS else load_scombrids(wanted, tunas_only=name == "tuna")
    if not isinstance(table, Observations):
        observations, columns = read_records(table, level_names, asked, covariate_names, choices)
        return as_lower_bounds(observations, choices.lower_bounds), columns
    if choices.sheet is not None:
        raise InputError(f"{table.origin}: not a workbook, so it has no sheet {quote(choices.sheet)}.")
    if choices.columns or choices.length:
        raise InputError(
            f"{table.origin}: its columns have been read already. A meaning for a column, or a kind of "
            "length, applies only to a file or a DataFrame."
        )
    own_levels = table.levels if level_names == DEFAULT_LEVELS else level_names
    observations = narrow(of_one_sex(table, choices.sex), own_levels, asked, covariate_names, choices.lent)
    return as_lower_bounds(observations, choices.lower_bounds), []


def is_public(table: object, names: Sequence[str]) -> bool:
    """Whether ``table`` is the name of a public data set rather than of a file."""
    if not isinstance(table, str):
        return False
    if table.lower() in names and Path(table).is_file():
        raise InputError(
            f'"{table}" is both a public data set and a file. Write "./{table}" for the file, or rename it.'
        )
    if table.isalpha() and len(table) < 50 and table.lower() not in names and not Path(table).exists():
        raise InputError(
            f"{quote(table)} is neither a file nor a public data set. {suggest(table.lower(), names)}"
        )
    return table.lower() in names


def _names(names: Sequence[str]) -> tuple[str, ...]:
    tidied = [str(name).strip() for name in ([names] if isinstance(names, str) else names)]
    return tuple(
        name.lower() if name.lower() in (*RANKS, "population", "habitat") else name for name in tidied
    )


def _check_names(levels: Sequence[str], covariates: Sequence[str], traits: Sequence[Trait]) -> None:
    if not levels or not all(levels):
        raise InputError('Name at least one level, such as "species", and leave none blank.')
    names = [*levels, *covariates, *(trait.name for trait in traits), "source", "row"]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"{quote(name)} is used twice among levels, covariates, traits, source and row. Rename one."
            )
    order = [level for level in (*RANKS, "population") if level in levels]
    if order != [level for level in levels if level in order]:
        raise InputError(f"Give the levels broadest first: {', '.join(order)}.")


def read_stocks(
    stocks: Table | StockSeries,
    series: Table | None = None,
    *,
    spawn_once: bool = False,
    columns: Meanings = None,
) -> StockSeries:
    """Read and check spawner and recruit series.

    Parameters
    ----------
    stocks
        A file or DataFrame with ``stock``, ``species``, ``m`` and ``spr0``, and optionally ``spawns_once``
        and higher ranks. ``spr0`` is unfished spawners per recruit, in the units of ssb / recruits. Or else
        "myers", the public compilation.
    series
        A file or DataFrame with ``stock``, ``year``, ``ssb`` and ``recruits``. Recruits stand in the year
        that they were spawned, unless their header or a column gives their age.
    spawn_once : bool
        Whether to add the Pacific salmon to "myers".
    columns : dict, optional
        For any header of either table, the header that it should be read as, or "skip".

    Returns
    -------
    StockSeries

    Examples
    --------
    >>> lhbayes.read_stocks("stocks.csv", "series.csv", columns={"R": "recruits (age 3)"})
    """
    if series is None and columns:
        raise InputError("Meanings of columns apply only to your own tables of stocks and series.")
    if isinstance(stocks, StockSeries) and series is None and not spawn_once:
        return stocks
    if series is None and is_public(stocks, ["myers"]):
        result = load_myers(spawn_once=spawn_once)
    elif series is None or isinstance(stocks, StockSeries):
        raise InputError('Give two tables, the stocks and their series, or else "myers".')
    elif spawn_once:
        raise InputError(
            'spawn_once applies to "myers" only. Mark your own stocks in a column "spawns_once".'
        )
    else:
        result, _ = read_own_stocks(stocks, series, Choices(columns, other=other_names))
    warn(*result.notes)
    return result
