"""A fit as one netCDF file. docs/files.md describes the format; there is no pickle in it."""

import io
import json
import re
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lhbayes.atlas.auxiliary_traits import AuxiliaryTraits
from lhbayes.atlas.prior import AtlasPrior
from lhbayes.notes import InputError, Note
from lhbayes.population.mortality import with_age_rule_error
from lhbayes.settings.spec import Spec, make_spec
from lhbayes.tables.observations import Observations, StockSeries
from lhbayes.tables.units import is_body_length
from lhbayes.traits import LONGEVITY_CONSTANT, LengthType, Sex, Trait
from lhbayes.tree.phylogeny import Phylogeny

FORMAT = 4
# What the notes of the public data said of their lengths, in formats 1 and 2.
_OF_PUBLIC_DATA = {
    "fishbase: total lengths:": LengthType.TL,
    "fishbase: lengths are total lengths, but disc widths": LengthType.USUAL,
    ": lengths are fork lengths": LengthType.FL,
}
_OF_NODES = {"parent": np.int64, "length": float, "names": object, "placement": object}
_OF_PRIOR = {
    "root": ("trait",),
    "covariances": ("level", "trait", "other_trait"),
    "nodes": ("pseudo_record",),
    "values": ("pseudo_record", "trait"),
    "errors": ("pseudo_record", "trait", "other_trait"),
    "spawns_once": ("node",),
    "counts": ("node", "trait"),
    **{f"companion_{part}": ("companion", "node") for part in ("mean", "sd", "counts")},
    "companion_steps": ("companion", "step"),
}


def encode(
    data: xr.DataTree,
    spec: Spec,
    observations: Observations,
    stocks: StockSeries | None,
    prior: AtlasPrior | None = None,
) -> bytes:
    """Built in memory, because the HDF5 library cannot recover from a full disk."""
    tree = data.copy()
    tree.attrs = data.attrs | {
        "lhbayes_format": FORMAT,
        "specification": spec.model_dump_json(exclude_none=True),
    }
    description = _provenance(observations) | {
        "levels": observations.levels,
        "covariates": observations.covariates,
        "length_types": dict(observations.length_types),
        "sex": observations.sex,
    }
    description["traits"] = [asdict(trait) for trait in observations.traits]
    tree["observed_data"] = _pack(observations.table, description)
    if stocks is not None:
        tree["stocks"], tree["series"] = _pack(stocks.stocks, _provenance(stocks)), _pack(stocks.series, {})
    if (above := observations.tree) is not None:
        nodes = pd.DataFrame({name: getattr(above, name) for name in _OF_NODES})
        tree["phylogeny"] = _pack(nodes, {"origin": above.origin, "credit": above.credit})
    if prior is not None:
        tree["atlas_paths"], tree["atlas_prior"] = _pack(prior.paths, {}), _pack_prior(prior)
    tree.attrs["checksums"] = json.dumps(_checksums(tree))
    encoding = {
        group.path: {
            name: {"zlib": True, "complevel": 1}
            for name, each in group.data_vars.items()
            if each.size > 1000 and each.dtype.kind in "fi"
        }
        for group in tree.children.values()
    }
    buffer = io.BytesIO()
    tree.to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
    return buffer.getvalue()


def decode(path: Path) -> tuple[xr.DataTree, Observations, StockSeries | None, Spec, AtlasPrior | None]:
    path = path / "fit.nc" if path.is_dir() else path
    if not path.is_file():
        raise InputError(
            f"{path}: no such file. Give the fit.nc that `lhbayes impute` or `lhbayes run` wrote."
        )
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
        if tree.attrs["lhbayes_format"] > FORMAT:
            raise InputError(
                f"{path} has format {tree.attrs['lhbayes_format']}, from a newer lhbayes. Upgrade to open it."
            )
        if not json.loads(tree.attrs.get("checksums", "{}")).items() <= _checksums(tree).items():
            raise ValueError("the contents differ from those that were saved")
        spec = make_spec(json.loads(tree.attrs["specification"]), path.name)
        if "posterior" in tree.children and "imputed" in tree["posterior"]:
            _correct_mortality(tree["posterior"].to_dataset()["imputed"])

        table, about = _unpack(tree["observed_data"])
        if tree.attrs["lhbayes_format"] < 3:
            about |= _recover_facts(about, spec)
        about["length_types"] = {name: LengthType(kind) for name, kind in about["length_types"].items()}

        about["traits"] = [Trait(**_with_tuples(trait)) for trait in about["traits"]]
        if "phylogeny" in tree.children:
            nodes, source = _unpack(tree["phylogeny"])
            about["tree"] = Phylogeny(
                *(nodes[name].to_numpy(kind) for name, kind in _OF_NODES.items()), **source
            )
        observations, stocks = Observations(table, **_with_notes(about)), None
        if "stocks" in tree.children:
            table, about = _unpack(tree["stocks"])
            stocks = StockSeries(table, _unpack(tree["series"])[0], **_with_notes(about))
        prior = _unpack_prior(tree) if "atlas_prior" in tree.children else None
    except InputError:
        raise
    except PermissionError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError):
        raise InputError(f"{path} is not a fit saved by lhbayes, or it is damaged.") from None
    inputs = ["observed_data", "stocks", "series", "phylogeny", "atlas_paths", "atlas_prior"]
    return tree.drop_nodes(inputs, errors="ignore"), observations, stocks, spec, prior


def _pack_prior(prior: AtlasPrior) -> xr.Dataset:
    """The prior itself is saved, so that a fit does not change with the atlas."""
    fields = vars(prior) | ({} if prior.auxiliary is None else prior.auxiliary.arrays())
    arrays = {name: (dims, fields[name]) for name, dims in _OF_PRIOR.items() if name in fields}
    about = {name: fields[name] for name in ("traits", "bounds", "length", "whole", "edition", "credit")}
    about["companions"] = () if prior.auxiliary is None else prior.auxiliary.traits
    return xr.Dataset(arrays, attrs={"about": json.dumps(about)})


def _unpack_prior(tree: xr.DataTree) -> AtlasPrior:
    about = _with_tuples(json.loads(tree["atlas_prior"].attrs["about"]))
    fields = about | {str(name): each.to_numpy() for name, each in tree["atlas_prior"].data_vars.items()}
    own: dict[str, Any] = {name: value for name, value in fields.items() if not name.startswith("companion")}
    return AtlasPrior(
        **own, paths=_unpack(tree["atlas_paths"])[0], auxiliary=AuxiliaryTraits.read(about, fields)
    )


def _correct_mortality(imputed: xr.DataArray) -> None:
    """Earlier releases saved an M that is exactly the rule's. It gains that rule's error, in place."""
    if {"m", "max_age"} <= set(imputed["quantity"].to_numpy()):
        m, age = (imputed.sel(quantity=name).to_numpy() for name in ("m", "max_age"))
        if np.allclose(m * age, LONGEVITY_CONSTANT, rtol=1e-5):
            imputed.loc[{"quantity": "m"}] = with_age_rule_error(m, np.random.default_rng(0))


def _checksums(tree: xr.DataTree) -> dict[str, int]:
    """HDF5 would hand back a damaged number without complaint."""
    sums = {"specification": zlib.crc32(tree.attrs["specification"].encode())}
    for group in tree.children.values():
        if "about" in group.attrs:
            sums[f"{group.name} about"] = zlib.crc32(group.attrs["about"].encode())
        for name, variable in group.variables.items():
            values = variable.to_numpy()
            if values.dtype.kind in "biuf":
                content = np.where(np.isnan(values), np.nan, values).astype("<f8").tobytes()
            else:
                content = "\n".join(map(str, values.ravel())).encode()
            sums[f"{group.name}/{name}"] = zlib.crc32(content)
    return sums


def _provenance(source: Observations | StockSeries) -> dict[str, Any]:
    fields = {name: getattr(source, name) for name in ("origin", "credit", "simulated")}
    return fields | {"notes": [note.pack() for note in source.notes]}


def _recover_facts(about: dict[str, Any], spec: Spec) -> dict[str, Any]:
    """Formats 1 and 2 hold the kinds of length and the sex only in their notes, whose wording is final."""
    said = " ".join(about["notes"])
    lengths = [x["name"] for x in about["traits"] if is_body_length(Trait(x["name"], x["unit"]))]
    converted = re.search(r": lengths were converted to (\w+):", said)
    published = (kind for words, kind in _OF_PUBLIC_DATA.items() if words in said)
    common = next(published, converted[1] if converted else spec.data.length)
    kinds = dict.fromkeys(lengths, common) if common else {}
    kinds |= dict(re.findall(r": (\S+) is given as (\w+) and was not converted", said))
    first = next((text for text in about["notes"] if ": sex: " in text), "")
    chosen = re.search(r"the results are for (\w+)s\. Used are [1-9]", first)
    # Records that join published ones choose a sex for themselves alone, unless the run file chose for all.
    sex = chosen[1] if chosen and (spec.data.add_to is None or spec.data.sex) else Sex.BOTH
    notes = [Note("sex-of-records", text) if ": sex: " in text else text for text in about["notes"]]
    return {"length_types": kinds, "sex": sex, "notes": notes}


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}


def _with_notes(about: dict[str, Any]) -> dict[str, Any]:
    """Before format 3, a note was plain text."""
    notes = [note if isinstance(note, str) else Note.unpack(note) for note in about["notes"]]
    return _with_tuples(about | {"notes": notes})


def _variable_name(column: str, index: int) -> str:
    return column if column.isascii() and column.isidentifier() else f"column {index}"


def _pack(table: pd.DataFrame, about: dict[str, Any]) -> xr.Dataset:
    """A variable for each column. Text is stored as codes, with a second variable of labels."""
    variables: dict[str, Any] = {}
    for index, (column, values) in enumerate(table.items()):
        name = _variable_name(column, index)
        if not pd.api.types.is_numeric_dtype(values):
            values, labels = pd.factorize(values.fillna(""))
            variables[f"{name} labels"] = (f"{name} code", np.asarray(labels, dtype=str))
        variables[name] = ("table row", np.asarray(values))
    return xr.Dataset(
        variables, attrs={"columns": json.dumps(list(table.columns)), "about": json.dumps(about)}
    )


def _unpack(group: Any) -> tuple[pd.DataFrame, dict[str, Any]]:
    columns = {}
    for index, column in enumerate(json.loads(group.attrs["columns"])):
        name = _variable_name(column, index)
        values = group[name].to_numpy()
        columns[column] = group[f"{name} labels"].to_numpy()[values] if f"{name} labels" in group else values
    return pd.DataFrame(columns), json.loads(group.attrs["about"])
