"""The command line, and results as text."""

import csv
import json
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpuopinion as gop
from gpuopinion.cli import main
from gpuopinion.results import supported


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    files = {
        "g.csv": "source,target\nann,cy\nbo,cy\ncy,di\n",
        "people.csv": "name,opinion,resistance,cost\n"
        "ann,.2,.5,1\nbo,.4,.5,1\ncy,0,.5,5\ndi,.9,1,1\n",
        "votes.txt": "ann -1\nann 0\nbo 1\ncy 1\n",
        "some.txt": "name\nbo\ndi\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)

    def run(flags, given="--directed --opinions people.csv --resistance people.csv"):
        status = main(["select", "g.csv", *given.split(), *flags.split()])
        return status, *capsys.readouterr()

    return run


def test_the_table(run):
    status, out, err = run("-k 2")
    lines = [line.split() for line in out.splitlines()]
    assert (status, err) == (0, "")
    assert [(line[1], float(line[2])) for line in lines[1:3]] == [("cy", 1), ("ann", 0.4)]
    assert out.endswith("The set is proved optimal.\n")


@pytest.mark.parametrize(
    ("flags", "nodes"),
    [
        ("-k 1 --goal min", ["di"]),
        ("-k 1 --reverse", ["ann"]),
        ("-k 1 --exclude cy,ann", ["bo"]),
        ("-k 2 --candidates some.txt --ranked", ["bo", "di"]),
        ("-k 1 --audience some.txt", ["bo"]),
        ("-k 2 --target 0.3", ["cy", "ann"]),
        ("--costs people.csv --budget 2", ["ann", "bo"]),
        ("--reach 0.8", ["cy", "ann"]),
        ("-k 1 --method forest --samples 500 --seed 3", ["cy"]),
        ("-k 1 --method rwb --walks 5000", ["cy"]),
        ("-k 1 --method pagerank", ["di"]),
        ("-k 1 --no-accelerate --epsilon 0.1 --backend numba", ["cy"]),
        ("-k 1 --opinions votes.txt --scale -1..1 --aggregate mean --default 1", ["ann"]),
    ],
)
def test_flags(run, flags, nodes):
    status, out, err = run(flags + " --json")
    assert (status, err) == (0, "")
    assert json.loads(out)["nodes"] == nodes


def test_drawn_values_follow_the_seed(run):
    given = "--directed --opinions uniform --resistance exponential"
    assert run("--seed 1", given) == run("--seed 1", given) != run("--seed 2", given)


def test_warnings_and_progress_go_to_stderr(run):
    status, out, err = run("--json --progress", "--opinions 0.5 --resistance 0.5")
    assert status == 0
    assert json.loads(out)["certified"]
    assert all(part in err for part in ("--undirected", "Reading", "Selecting"))


@pytest.mark.parametrize(
    "flags",
    [
        "-k 9",
        "-k x",
        "--opinions 2",
        "--opinions gone.csv",
        "--opinions votes.txt",
        "--method x",
        "--walks 5",
        "--frobnicate",
        "-o no/out.csv",
        "-o g.csv",
        "--seed -1",
        "--plot x.doc",
        "--backend dask",
    ],
)
def test_an_error_is_one_line(run, flags):
    status, out, err = run(flags)
    assert (status, out, err.count("\n")) == (2, "", 1)


def test_labels_stay_text(run, tmp_path):
    labels = ["=1+1", "@x;=2", "\x1b[2Jclear", "-3"]
    (tmp_path / "g.csv").write_text("source,target\n{},{}\n{},{}\n".format(*labels))
    given = "--directed --opinions 0.5 --resistance 0.5"
    assert "\x1b" not in run("-o out.csv", given)[1] + run("-o out.json --json", given)[1]
    with open("out.csv") as file:
        written = {row["node"] for row in csv.DictReader(file)}
    assert written == {"'=1+1", "'@x;=2", "\\x1b[2Jclear", "'-3"}
    assert set(json.loads((tmp_path / "out.json").read_text())["nodes"]) == set(labels)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    best, path = gop.select([[0]], 0.5, 0.5, 1), tmp_path / "out.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(gop.InputError, match="No space"):
        best.to_csv(path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("out.csv", "old")]


def test_frames():
    assert gop.select([[0]], 0.25, 0.5, 1).to_pandas().loc[1, ["node", "gain"]].tolist() == [
        0,
        0.75,
    ]
    assert gop.equilibrium([[0]], 0.25, 0.5).to_pandas().loc[0, "value"] == 0.25


@given(st.floats(1e-9, 1e9), st.floats(1e-11, 2))
def test_only_supported_digits_are_shown(value, error):
    lower, upper = value * (1 - min(error, 1)), value * (1 + error)
    text = supported(value, lower, upper)
    if ".." in text:
        least, most = map(float, text.split(".."))
        assert least <= lower * (1 + 1e-12) and upper <= most * (1 + 1e-12)
    else:
        digits, _, power = text.partition("e")
        unit = 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))
        assert max(float(text) - lower, upper - float(text)) <= unit * 1.001
