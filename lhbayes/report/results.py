"""A fit's folder: the fit itself, its tables, its diagnostics and its report, written together."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from lhbayes.files import check_writable, write_whole

if TYPE_CHECKING:
    from lhbayes.inference.fit import Fit

_FILES = ("fit.nc", "imputed.csv", "diagnostics.json", "report.html", "stock-parameters.csv", "ancestors.csv")


def check_folder(folder: Path, *, overwrite: bool) -> None:
    check_writable([folder / name for name in _FILES], overwrite=overwrite)


def write_results(
    fit: "Fit",
    folder: str | PathLike[str],
    *,
    interval: float = 0.95,
    ancestors: bool = False,
    overwrite: bool = False,
) -> Path:
    """Write fit.nc, imputed.csv, diagnostics.json and report.html, all or none.

    Parameters
    ----------
    fit : Fit
        A stock-recruit fit adds stock-parameters.csv.
    folder : str or path
        It is made if need be.
    interval : float
        The probability within the credible intervals of the tables and figures.
    ancestors : bool
        Whether to add ancestors.csv, for a fit on a phylogeny.
    overwrite : bool
        Whether an earlier fit there may be replaced.

    Returns
    -------
    pathlib.Path
        The report's.

    Examples
    --------
    >>> lhbayes.write_results(lhbayes.impute("tuna"), "tuna")
    """
    from lhbayes.display import to_csv
    from lhbayes.report.page import render_report

    folder = Path(folder)
    check_folder(folder, overwrite=overwrite)
    contents = {
        "fit.nc": fit.to_bytes(),
        "imputed.csv": to_csv(fit.summary(interval=interval)).encode(),
        "diagnostics.json": fit.diagnose().to_json().encode(),
        "report.html": render_report(fit, interval=interval).encode(),
    }
    if fit.stocks is not None:
        contents["stock-parameters.csv"] = to_csv(fit.analysis("stocks", interval=interval)).encode()
    if ancestors:
        contents["ancestors.csv"] = to_csv(fit.analysis("ancestors", interval=interval)).encode()
    stale = [folder / name for name in _FILES if name not in contents]
    write_whole(
        {folder / name: content for name, content in contents.items()}, overwrite=overwrite, remove=stale
    )
    return folder / "report.html"
