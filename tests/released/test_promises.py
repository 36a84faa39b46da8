"""Programs written against a release keep working, and what they stored still opens."""

import csv
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpuopinion as gop

from .. import reference
from . import surface

RELEASE = Path(__file__).parent / "e8059d2"
PROMISED = json.loads((RELEASE / "surface.json").read_text())
# That release took these through **options, and documented them in `select`.
METHOD = {"epsilon", "accelerate", "walks", "samples", "seed", "confidence"}
CAMPAIGN = {"candidates", "exclude", "audience", "target", "costs", "budget", "reach"}
CAMPAIGN |= {"ranked", "tie_rtol", "progress"}


@pytest.mark.parametrize("name", PROMISED["names"])
def test_names_and_parameters(name):
    then, now = PROMISED["names"][name], dict(surface.members("gop", gop))[name]
    assert (then is None) == (now is None)
    placed = [p for p in then or [] if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert [p[:2] for p in (now or [])[: len(placed)]] == [p[:2] for p in placed]
    by_name = {p[0]: p for p in now or []}
    for parameter, kind, default in then or []:
        if kind == "VAR_KEYWORD":
            assert METHOD | (set() if "centrality" in name else CAMPAIGN) <= set(by_name)
        else:
            assert default in (by_name.pop(parameter)[2], None)  # None: it was required
    assert all(p[2] is not None or p[1].startswith("VAR") for p in by_name.values())


def test_flags():
    now = surface.flags()
    for flag, (nargs, default, required, choices) in PROMISED["flags"].items():
        assert now[flag][:2] == [nargs, default], flag
        assert now[flag][2] <= required and set(choices) <= set(now[flag][3]), flag
    added = [flag for flag in now if flag.startswith("select ") and flag not in PROMISED["flags"]]
    assert not any(now[flag][2] for flag in added)


def test_json_and_csv_fields(tmp_path):
    best = surface.samples()["budget"]
    then, now = json.loads((RELEASE / "selection.json").read_text()), json.loads(best.to_json())
    assert set(then.pop("stats")) <= set(now["stats"])
    for field, value in then.items():
        assert type(now[field]) is type(value)
        assert now[field] == pytest.approx(value, abs=1e-8)
    best.to_csv(tmp_path / "now.csv")
    then, now = (
        list(csv.reader(f.read_text().splitlines()))
        for f in (RELEASE / "selection.csv", tmp_path / "now.csv")
    )
    assert (now[0], now[1][:2]) == (then[0], then[1][:2])


@pytest.mark.parametrize("protocol", [2, 5])
@pytest.mark.parametrize("again", [False, True])
def test_pickles_open_whole_and_work(protocol, again):
    old = pickle.loads((RELEASE / f"stored-{protocol}.pickle").read_bytes())
    old, new = pickle.loads(pickle.dumps(old)) if again else old, surface.samples()
    assert [type(value) for value in old.values()] == [type(value) for value in new.values()]
    for name in "named", "numbered", "matrix":
        assert (repr(old[name]), old[name].nodes.tolist()) == (
            repr(new[name]),
            new[name].nodes.tolist(),
        )
        np.testing.assert_array_equal(reference.dense(old[name]), reference.dense(new[name]))
        assert not old[name].nodes.flags.writeable
    assert dict(old["values"]) == {10: 0.5, 30: 0.25}
    best = gop.select(old["numbered"], old["values"], 0.5, 2, epsilon=1e-9)  # by its default too
    assert best.gains == pytest.approx(old["selection"].gains) == [0.5625, 0.4375]
    selector = gop.Selector(old["named"], 0.5)
    selector.update(remove_edges=[("bo", "ann")])
    assert selector.select("lean", 1).gains == pytest.approx([0.75], rel=1e-3)
    assert selector.graph.n_arcs == 3
    stored = old["budget"]
    assert json.loads(stored.to_json())["nodes"] == stored.to_pandas().node.tolist() == ["ann"]
    assert "proved optimal" in str(stored) and "Cost: 2" in str(stored)
    assert not stored.gains.flags.writeable
    assert old["node values"].values == pytest.approx(new["node values"].values)
    assert old["node values"].to_pandas().index.tolist() == ["ann", "bo", "cy"]
    assert "ann" in repr(old["node values"])
    assert old["verification"].optimal


def test_a_pickle_opens_before_anything_is_imported():
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['values'][10])"
    command = [sys.executable, "-c", script, RELEASE / "stored-5.pickle"]
    assert subprocess.check_output(command, text=True).strip() == "0.5"
