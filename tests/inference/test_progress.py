"""The stages of a fit, as a listener and a terminal hear of them."""

import re
import time

from runs import TUNA

import lhbayes
from lhbayes import progress
from lhbayes.progress import Stage


def test_a_listener_hears_every_stage_in_order_though_nothing_is_printed(capsys):
    heard = []
    with progress.listening(lambda *told: heard.append(told)):
        lhbayes.impute(TUNA, chains=2, draws=10, tune=10, target_accept=0.8, progress=False)
        assert capsys.readouterr().err == ""
        with progress.waiting("Writing the report.", Stage.WRITING):
            pass
    progress.announce("Nobody is listening.", Stage.WRITING)
    assert [stage for stage, _ in heard] == ["compiling", "sampling", "imputing", "diagnosing", "writing"]
    assert heard[1] == (Stage.SAMPLING, "Sampling 2 chains of 10 + 10 draws.")


def test_a_long_wait_says_how_long_it_has_been(monkeypatch, capsys):
    monkeypatch.setattr(progress, "FIRST_REMINDER", 0.01)
    with progress.waiting("Compiling."):
        time.sleep(0.5)
    assert re.match(r"Compiling.\n(  \d+ s so far\n)+", capsys.readouterr().err)
