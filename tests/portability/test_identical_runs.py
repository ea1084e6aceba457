"""Against another machine's record if SMSOD_EDGE_REFERENCE names one, and otherwise another process's."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from portability import runs

import smsod_edge
from smsod_edge import Optimizer

pytestmark = pytest.mark.arm

# The applications' set-up uses the C library's functions, so their results need only be close.
FIGURES = {"irrigation": "water_m3", "uav": "flight_time", "problem": "fun"}


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    if "SMSOD_EDGE_REFERENCE" in os.environ:
        return Path(os.environ["SMSOD_EDGE_REFERENCE"])
    folder = tmp_path_factory.mktemp("reference")
    subprocess.run([sys.executable, runs.__file__, folder], check=True)
    return folder


@pytest.mark.parametrize("case", runs.CASES)
def test_the_same_seed_and_the_same_checkpoint_give_the_same_candidates(reference, case):
    expected = json.loads((reference / f"{case}.json").read_text())
    assert runs.advance(runs.start(case), runs.SAVED_AT) == expected["before"]
    loaded = Optimizer.load(
        reference / f"{case}.checkpoint", constraints=runs.CASES[case].get("constraints", ())
    )
    assert runs.advance(loaded) == expected["after"]


@pytest.mark.parametrize("application", runs.APPLICATIONS)
def test_an_application_resumes_the_references_checkpoint(reference, application, tmp_path, monkeypatch):
    folder = shutil.copytree(reference / application, tmp_path / application)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "objective", raising=False)
    unbroken = json.loads((folder / "out/summary.json").read_text())
    resumed = runs.run_application(folder, "--checkpoint", folder / "state")
    assert resumed["resumed"]
    figure = FIGURES[application]
    assert resumed[figure] == pytest.approx(unbroken[figure], rel=0.02)


@pytest.mark.parametrize("application", ["irrigation", "uav"])
def test_an_application_does_as_well_from_the_start(reference, application, tmp_path):
    folder = shutil.copytree(reference / application, tmp_path / application)
    expected = json.loads((folder / "out/summary.json").read_text())[FIGURES[application]]
    assert runs.run_application(folder)[FIGURES[application]] == pytest.approx(expected, rel=0.02)


def test_a_workspace_past_32_bits_is_sized_and_not_wrapped():
    with pytest.raises(ValueError, match=r'The least that fits is memory="\d{4,}'):
        Optimizer([(0, 1)] * 30_000, method="cmaes", options={"diagonal": False})


def test_the_package_under_test_is_the_intended_one():
    assert smsod_edge.__file__.startswith(
        os.environ.get("SMSOD_EDGE_INSTALLED", str(Path(runs.__file__).parents[2]))
    )
