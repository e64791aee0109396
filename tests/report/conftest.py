import base64
import io
from html.parser import HTMLParser

import numpy as np
import pytest
import xarray as xr
from PIL import Image

import lhbayes
from lhbayes.inference.compat import convergence_measures
from lhbayes.inference.diagnostics import monitored_draws
from lhbayes.inference.estimation import impute
from lhbayes.models.graph import coordinates


class Page(HTMLParser):
    """A report as a browser reads it: its tags, text, tables and images."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.images, self.rows, self.headings, self.text = [], [], [], [], [], ""
        self._cell = False
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]
        if tag == "img":
            self.images.append(Image.open(io.BytesIO(base64.b64decode(dict(attrs)["src"].split(",")[1]))))
        elif tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._cell = True

    def handle_endtag(self, tag):
        self._cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text += data
        if self._cell:
            self.rows[-1][-1] += data
        if self.tags[-1:] == ["h2"] and data.strip():
            self.headings.append(data)


@pytest.fixture(scope="session")
def read_page():
    return Page


def invented_posterior(spec, design, stages, model):
    """Stands in for the sampler: independent draws of plausible parameters, of any shape and at once."""
    rng, n, coords = np.random.default_rng(0), len(design.traits), coordinates(design)
    shape = (1, 1) if spec.sampler.quick else (2, 20)
    factor = (
        0.4 * design.scale[:, None] * (np.eye(n) + rng.normal(0, 0.1, (*shape, len(coords["level"]), n, n)))
    )
    draws = {
        "root": (["trait"], rng.normal(design.centre, 0.1 * design.scale, (*shape, n))),
        "covariance": (["level", "trait", "other_trait"], factor @ factor.swapaxes(-1, -2)),
        "prior_score": (["parameter"], rng.normal(size=(*shape, 1))),
    }
    coords["parameter"] = ["mean"]
    if design.terms:
        coords["term"] = list(design.terms)
        draws["effect"] = ["term", "trait"], rng.normal(0, 0.2 * design.scale, (*shape, len(design.terms), n))
    if design.stocks is not None:
        coords |= {"stock": list(design.stocks.stocks["stock"]), "stock_trait": design.trait_names[-3:]}
        size = (*shape, len(coords["stock"]))
        draws["latent"] = ["stock", "stock_trait"], rng.normal(design.centre[-3:], 0.2, (*size, 3))
        draws["log_beta"] = ["stock"], rng.normal(5, 0.2, size)
    dims = ["chain", "draw"]
    groups = {"posterior": xr.Dataset({name: (dims + own, x) for name, (own, x) in draws.items()}, coords)}
    if not spec.sampler.quick:
        never = np.zeros(shape, dtype=bool)
        statistics = {"diverging": never, "reached_max_treedepth": never, "tree_depth": never + 3}
        statistics["energy"] = rng.normal(size=shape)
        groups["sample_stats"] = xr.Dataset({name: (dims, x) for name, x in statistics.items()})
        groups["posterior"] = impute(spec, design, stages, groups["posterior"])
        groups["convergence"] = convergence_measures(monitored_draws(groups["posterior"]))
    data = xr.DataTree.from_dict(groups)
    data.attrs = {"seconds": "{}", "log_likelihood": -1.0, "n_parameters": 1, "aic": 4.0, "shortfall": 0.0}
    return spec, design, data


@pytest.fixture
def invent(monkeypatch):
    """``lhbayes.run`` with invented parameters. With so few draws, only a quick fit counts as converged."""
    monkeypatch.setattr("lhbayes.inference.estimation.estimate", invented_posterior)
    return lambda settings, **given: lhbayes.run(settings, progress=False, **given)
