"""A run that falls short: when it goes on, when it starts afresh, and what its settings then say."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import xarray as xr
from runs import TUNA

import lhbayes
from lhbayes.inference import diagnostics, estimation, sampler
from lhbayes.report.method import method
from lhbayes.settings.families import FAMILIES

RUN = {"model": "tradeoff", "data": {"table": str(TUNA)}, "sampler": {"tune": 150}}


@pytest.fixture
def default_draws(monkeypatch):
    return lambda draws: monkeypatch.setitem(FAMILIES, "tradeoff", replace(FAMILIES["tradeoff"], draws=draws))


@pytest.fixture
def rounds(monkeypatch):
    """Each round's target acceptance. Only those at the places in ``rounds.diverging`` diverge."""

    class Rounds(list):
        diverging = ()

    real, seen = sampler.Chains.draw, Rounds()

    def draw(self, settings, length, number):
        posterior, statistics = real(self, settings, length, number)
        statistics["diverging"][:] = False
        statistics["diverging"][0, 0] = len(seen) in seen.diverging
        seen.append(settings.target_accept)
        return posterior, statistics

    monkeypatch.setattr(sampler.Chains, "draw", draw)
    return seen


@pytest.mark.slow
def test_a_default_fit_that_is_short_of_draws_goes_on_and_keeps_them(
    default_draws, rounds, tmp_path, capsys, monkeypatch
):
    default_draws(450)
    # Out of reach of one round's 1,800 draws, and well within that of four.
    monkeypatch.setattr(estimation, "Standard", partial(estimation.Standard, ess=1200))
    monkeypatch.setattr(diagnostics, "ESS_FLOOR", 1200)
    lhbayes.run(RUN, cores=3).save(tmp_path / "fit.nc")
    fit, count = lhbayes.load_fit(tmp_path), len(rounds)
    assert fit.converged
    assert count > 1
    assert "round 2 of at most 4" in capsys.readouterr().err
    assert (fit.settings["sampler"]["rounds"], fit.settings["sampler"]["draws"]) == (count, 450 * count)
    assert fit.data["sample_stats"]["energy"].shape == fit.posterior["imputed"].shape[:2] == (4, 450 * count)
    assert len(np.unique(fit.posterior["root"][:, -1, 0])) == 4
    assert f"in {count} rounds" in str(method(fit, 0.95))

    short = lhbayes.run(RUN, draws=450, progress=False)
    assert not short.converged
    xr.testing.assert_equal(short.posterior, fit.posterior.isel(draw=slice(450)))
    xr.testing.assert_equal(lhbayes.run(fit.settings, cores=1, progress=False).posterior, fit.posterior)


@pytest.mark.slow
def test_each_chain_goes_on_from_its_own_last_draw(monkeypatch):
    real, starts, ends = sampler._nutpie, [], []

    def watched(density, batches, progress):
        starts.append([start(0) for _, start in batches])
        traces = list(real(density, batches, progress))
        ends.append(traces[0]["posterior"]["position"][:, -1])
        return traces

    monkeypatch.setattr(sampler, "_nutpie", watched)
    lhbayes.run(RUN, draws=20, rounds=2, target_accept=0.9, progress=False)
    np.testing.assert_array_equal(starts[1], ends[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("asked", "diverging", "tried", "draws"),
    [
        ({}, (), [0.9] * 4, 80),
        ({"draws": 20}, (), [0.9], 20),
        ({"chains": 1}, (), [0.9], 20),
        ({"draws": 20}, (0,), [0.9, 0.99], 20),
        ({}, (0, 1), [0.9, 0.99], 20),
        ({"target_accept": 0.85}, (0,), [0.85], 20),
    ],
)
def test_only_what_the_user_left_open_changes(default_draws, rounds, asked, diverging, tried, draws):
    default_draws(20)
    rounds.diverging = diverging
    fit = lhbayes.run(RUN, progress=False, **asked)
    assert rounds == tried
    assert not fit.converged
    assert (fit.settings["sampler"]["target_accept"], fit.settings["sampler"]["draws"]) == (tried[-1], draws)


def test_rounds_must_divide_the_draws():
    with pytest.raises(lhbayes.InputError, match="divide `draws` evenly"):
        lhbayes.run(RUN, draws=100, rounds=3)
