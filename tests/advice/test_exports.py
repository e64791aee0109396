"""Each export is read back by its target's own rules, and compared with the draws."""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lhbayes

TAILS = [0.1, 0.5, 0.9]
HOSTILE = 'x\nstop("ran")\r stop("ran") \u2028stop("ran")'


@pytest.fixture
def r(require, tmp_path):
    require(shutil.which("Rscript"), "needs R")

    def run(export, code):
        (tmp_path / "export").write_text(export, encoding="utf-8")
        (tmp_path / "read.R").write_text(code)
        done = subprocess.run(["Rscript", "read.R"], cwd=tmp_path, capture_output=True, text=True, check=True)
        return [float(word) for word in done.stdout.split()]

    return run


def ss3_lines(text):
    lines = [line.partition("#") for line in text.splitlines()]
    return {label.strip(): [float(x) for x in numbers.split()] for numbers, _, label in lines if numbers}


def ss3_quantiles(low, high, start, prior, sd, kind, *_):
    """From the penalty that SS3 adds to its objective, which for type 3 is a normal one on the log."""
    if kind == 3:
        x = np.geomspace(low, high, 4000)
        penalty = 0.5 * ((np.log(x) - prior) / sd) ** 2
    else:
        x = np.linspace(low, high, 4000)[1:-1]
        share, total = (prior - low) / (high - low), (prior - low) * (high - prior) / sd**2 - 1
        penalty = (1 - total * share) * np.log(x - low) + (1 - total * (1 - share)) * np.log(high - x)
    mass = np.cumsum(np.exp(penalty.min() - penalty))
    return np.interp(TAILS, mass / mass[-1], x)


def test_stock_synthesis(snapper):
    text = lhbayes.export(replace(snapper, taxon=HOSTILE), "ss3")
    lines = ss3_lines(text)
    traits = ["m", "linf", "k", "length_maturity", "steepness", "sigma_r", "rho_r"]
    labels = ["NatM", "L_at_Amax", "VonBert_K", "Mat50%", "SR_BH_steep", "SR_sigmaR", "SR_autocorr"]
    for trait, start, (label, line) in zip(traits, labels, lines.items(), strict=True):
        assert label.startswith(start) and line[7:] == [0] * 7 and line[0] < line[2] < line[1]
        assert line[5] == 2 or line[0] > 0
        assert ss3_quantiles(*line) == pytest.approx(snapper.draws()[trait].quantile(TAILS), rel=0.04)
    assert "lose the correlations" in text and "# Take care." in text and "badly" not in text


def test_stock_synthesis_says_what_it_lacks_and_what_it_fits_badly(tuna):
    two_humps = np.repeat([0.1, 0.5], 750) * np.linspace(0.9, 1.1, 1500)
    with pytest.warns(lhbayes.LhbayesWarning, match="fits k badly"):
        text = lhbayes.export(lhbayes.fill_traits(tuna, assume={"k": two_humps}), "ss3")
    assert all(
        words in text for words in ("no linf", "maturity_option 2", "steepness: default", "beta prior")
    )
    assert ss3_lines(text)["SR_BH_steep"][6] < 0
    fixed = ss3_lines(lhbayes.export(lhbayes.fill_traits(tuna, assume={"steepness": 1}), "ss3"))[
        "SR_BH_steep"
    ]
    assert fixed[:7] == [0.2, 1, 0.999, 0.999, 0, 0, -4]


def test_jabba_and_spict_schaefer(r, snapper):
    named, expected = replace(snapper, taxon=HOSTILE), snapper.draws()["r"].quantile(TAILS)
    code = 'source("export"); cat(qlnorm(c(.1, .5, .9), log(r.prior[1]), r.prior[2]))'
    assert r(lhbayes.export(named, "jabba"), code) == pytest.approx(expected, rel=0.06)
    code = """inp <- list(); source("export"); p <- inp$priors
    cat(exp(qnorm(c(.1, .5, .9), p$logr[1], p$logr[2])))"""
    found = r(lhbayes.export(named, "spict"), code + '; cat("", p$logr[3], exp(p$logn[1]))')
    assert found == pytest.approx([*expected, 1, 2], rel=0.06)


def test_jabba_pella_has_the_harvest_rate_and_bmsy_of_the_stock(r, snapper):
    code = """source("export"); shapes <- seq(0.1, 10, 0.001)
    m <- shapes[which.min((shapes^(-1 / (shapes - 1)) - BmsyK)^2)]
    cat(qlnorm(c(.1, .5, .9), log(r.prior[1]), r.prior[2]) / (m - 1) * (1 - 1 / m), BmsyK)"""
    points = lhbayes.reference_points(snapper).draws()
    expected = [
        *(points["msy_over_b0"] / points["bmsy_over_b0"]).quantile(TAILS),
        points["bmsy_over_b0"].median(),
    ]
    assert r(lhbayes.export(snapper, "jabba", curve="pella"), code) == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize("curve", ["fox", "pella"])
def test_spict_has_the_fmsy_of_the_stock(r, snapper, curve):
    code = """inp <- list(); source("export"); p <- inp$priors
    cat(exp(qnorm(c(.1, .5, .9), p$logr[1], p$logr[2]) - p$logn[1]))"""
    expected = lhbayes.reference_points(snapper, selectivity="knife:2").draws()["fmsy"].quantile(TAILS)
    found = r(lhbayes.export(snapper, "spict", curve=curve, selectivity="knife:2"), code)
    assert found == pytest.approx(expected, rel=0.06)


def test_r_for_a_source_without_it_follows_the_same_conventions(snapper):
    without = replace(snapper, _samples=snapper.draws().drop(columns="r"))
    assert (
        lhbayes.export(without, "jabba").splitlines()[-1] == lhbayes.export(snapper, "jabba").splitlines()[-1]
    )


def test_open_mse_keeps_the_joint_draws(r, snapper):
    text, draws = lhbayes.export(snapper, "openmse"), snapper.draws()
    assert text.startswith("M,K,Linf,t0,L50,L50_95,h,Perr,AC,hs,maxage,")
    code = """p <- as.list(read.csv("export"))
    stopifnot(p$L50 + p$L50_95 < p$Linf, p$L50_95 > 0, p$hs == p$h)
    p$ageM <- -log(1 - p$L50 / p$Linf) / p$K + p$t0
    cat(cor(p$M, p$K), sapply(p[c("M", "K", "Linf", "ageM", "hs", "Perr", "AC")], quantile, c(.1, .5, .9)))"""
    columns = draws[["m", "k", "linf", "age_maturity", "steepness", "sigma_r", "rho_r"]]
    expected = [draws["m"].corr(draws["k"]), *columns.quantile(TAILS).to_numpy().T.ravel()]
    assert r(text, code) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("to", ["ss3", "jabba", "spict", "openmse"])
def test_every_source_reaches_every_format_and_names_its_defaults(cli, tuna, to):
    done = cli("export", "--group", "Serranidae", "--lmax", 52, "--to", to, "--draws", 200)
    assert done.code == 0 and "steepness: default" in done.err and "nan" not in done.out
    with pytest.warns(lhbayes.LhbayesWarning, match="steepness: default"):
        lhbayes.export(tuna, to)


def test_draws_that_cannot_replace_themselves_are_left_out_aloud(snapper):
    table = snapper.draws().drop(columns="r")
    table.loc[:99, "steepness"] = 0.1
    assert "Left out 100 of 1500" in lhbayes.export(replace(snapper, _samples=table), "jabba")


def test_the_joint_prior_keeps_quantiles_and_correlations(snapper):
    import pymc as pm

    names = ["k", "m", "steepness", "rho_r", "m_over_k", "t0"]
    filled = lhbayes.fill_traits(snapper)
    with pm.Model() as model:
        prior = lhbayes.joint_prior(filled, names)
    assert set(names) <= set(model.named_vars)
    found = np.array(pm.draw(list(prior.values()), 3000, random_seed=1, mode="FAST_COMPILE"))
    expected = filled.draws()[names]
    np.testing.assert_allclose(np.quantile(found, TAILS, axis=1), expected.quantile(TAILS), rtol=0.06)
    assert np.corrcoef(found[:2])[0, 1] == pytest.approx(expected["k"].corr(expected["m"]), abs=0.03)
    np.testing.assert_allclose(found[4], found[1] / found[0])
    with pytest.raises(lhbayes.InputError, match="inside your model"):
        lhbayes.joint_prior(snapper)


@pytest.mark.parametrize(
    "words",
    [
        ["Thunnus alalunga", "--to", "ss3", "--given", "linf=125,cv=0.1,FL", "--assume", "h=0.8,cv=0.1"],
        ["Gadus morhua", "--to", "ss3", "--sex", "both", "--seed", "3", "--draws", "300"],
        ["Gadus sp.", "--to", "jabba", "--curve", "pella", "--selectivity", "knife:2", "--weight-b", "3.1"],
        ["--group", "Serranidae", "--lmax", "52", "--lmax-sd", "2", "--to", "spict", "--seed", "2"],
        ["--assume", "linf=120", "--assume", "m=0.2,cv=0.3", "--to", "jabba", "--seed", "4"],
        ["Sebastes pinniger", "--to", "openmse", "--length", "FL", "--given", "max_age=60"],
    ],
    ids=range(6),
)
def test_an_export_carries_the_command_that_repeats_it(cli, words, tmp_path):
    first = cli("export", *words).out
    command = shlex.split(re.search(r'Command: lhbayes ([^"\n]*)', first)[1])
    assert cli(*command, "--out", tmp_path / "again").code == 0
    assert (tmp_path / "again").read_text(encoding="utf-8") == first
    assert all(label in first for label in ("Sex: ", "Lengths are ", "Given: ", "Assumed: ", "lhbayes 0."))
    assert cli(*command, "--out", tmp_path / "again").code == 2


def test_stock_synthesis_gets_each_sex_under_its_own_labels(cli):
    name = "Merluccius merluccius"
    females, males = (ss3_lines(cli("export", name, "--to", "ss3", *x).out) for x in ([], ["--sex", "male"]))
    assert list(males) == ["NatM_uniform_Mal_GP_1", "L_at_Amax_Mal_GP_1", "VonBert_K_Mal_GP_1"]
    for sex, line in (("female", females["L_at_Amax_Fem_GP_1"]), ("male", males["L_at_Amax_Mal_GP_1"])):
        assert line[2] == pytest.approx(lhbayes.predict(name, sex=sex).draws()["linf"].median(), rel=1e-4)
    with pytest.warns(lhbayes.LhbayesWarning, match="BOTH SEXES POOLED"):
        lhbayes.export(lhbayes.predict(name), "ss3")


def test_open_mse_gets_the_anchovys_maturity_weight_and_age():
    def exported(prediction):
        p = pd.read_csv(io.StringIO(lhbayes.export(prediction, "openmse")))
        return p.assign(age=p["t0"] - np.log(1 - p["L50"] / p["Linf"]) / p["K"])

    anchovy = lhbayes.predict("Engraulis encrasicolus")
    p, draws = exported(anchovy), anchovy.draws()
    assert (abs(p["age"] / draws["age_maturity"] - 1) < 0.01).mean() > 0.99
    assert (p["a"] * p["Linf"] ** p["b"]).median() == pytest.approx(draws["winf"].median(), rel=0.05)
    assert (draws["max_age"] <= p["maxage"]).mean() >= 0.95 > (draws["max_age"] <= p["maxage"] - 1).mean()
    assert all(map(pd.api.types.is_numeric_dtype, p.dtypes))
    assert set(exported(lhbayes.predict("Engraulis encrasicolus", given={"length_maturity": 11}))["L50"]) == {
        11
    }


@pytest.mark.parametrize(
    ("name", "badly"), [("Lutjanus campechanus", False), ("Carcharhinus plumbeus", True)]
)
def test_the_prior_on_r_follows_the_upper_tail(name, badly):
    prediction = lhbayes.predict(name)
    text, r = lhbayes.export(prediction, "jabba"), prediction.draws()["r"]
    median, sd = map(float, re.search(r"r.prior = c\((.*), (.*)\)", text).groups())
    assert median == pytest.approx(r.median(), rel=1e-4)
    assert 0.015 < stats.lognorm.sf(r.quantile(0.975), sd, scale=median) < 0.035
    assert ("fits r badly" in text) == badly


def test_redirected_results_are_utf8_on_any_console():
    command = [sys.executable, "-m", "lhbayes", "predict", "Gadus morhua", "--format", "csv"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert ",°C," in done.stdout.decode("utf-8")
