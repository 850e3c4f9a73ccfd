"""Every model goes through the command, the report and the experiments: with a result, or with a clear refusal."""

import json
from pathlib import Path

import pytest

from mipcover.experiments.kinds import KINDS
from mipcover.models import MODELS

TOWNS = "id,x,y,weight,fire,cost,region\nA,0,0,3,1,2,w\nB,400,0,4,1,1,w\nC,800,0,5,0,1,e\nD,1400,300,6,9,3,e\n"
FLAGS = {
    "lscm": "--radius 500",
    "mclp": "--radius 500 -p 2",
    "mexclp": "--radius 500 --vehicles 3 --busy 0.3 -p 2 --poisson 1",
    "rc-mclp": "--radius 500 -p 2 --relative 0.2",
    "mm-clp": "--mode weight:1:500 --mode fire:1:500",
    "mtmclp": "--radius 500 --incidents weight,fire --unit car:1:weight --unit engine:1:fire",
    "rules": "--objective coverage:500:2 --objective cost",
    "partial-lscm": "--radius 500 --share 0.6",
    "multi-lscm": "--radius 700 --times 2",
    "closeness-mclp": "--radius 100 -p 2 --outer-radius 700",
    "budget-mclp": "--radius 500 --budget 3",
    "hosc": "--radius 500",
    "bacop1": "--radius 500 -p 3",
    "bacop2": "--radius 500 -p 2",
    "dsm": "--radius 500 --outer-radius 1100 --share 0.5 --vehicles 3",
    "malp": "--radius 500 --vehicles 3 --busy 0.3 --reliability 0.9",
    "hypercube-mexclp": "--radius 500 --vehicles 3 --busy 0.3",
    "fleet": "--mode pump:2:500 --mode ladder:1:900",
    "p-center": "-p 2",
    "p-center --continuous": "-p 2",
    "p-median": "-p 2",
    "gradual": "--radius 900 -p 2",
    "capacitated-lscm": "--radius 900 --max-load 9",
    "capacitated-mclp": "--radius 900 -p 2 --max-load 7",
}
SMALL = {"stress": "--samples 5", "methods": "--methods auto --seeds 0", "alternatives": "--limit 2"}


def arguments(model):
    Path("towns.csv").write_text(TOWNS)
    return [*model.split(), "--demand", "towns.csv", *FLAGS[model].split(), "--time-limit", 5, "--threads", 1]


def test_no_model_is_left_out():
    assert {model.split()[0] for model in FLAGS} == set(MODELS)


@pytest.mark.parametrize("model", FLAGS)
@pytest.mark.core
def test_a_plan_is_reported_and_scores_the_same_again(cli, model):
    solved = cli("solve", *arguments(model), "--out", "plan")
    assert solved.returncode == 0, solved.stderr
    assert "<h1>" in Path("plan/report.html").read_text("utf-8")
    scored = cli("evaluate", *arguments(model)[:-4], "--plan", "plan/result.json", "--json")
    stored = json.loads(Path("plan/result.json").read_text("utf-8"))
    assert json.loads(scored.stdout)["objective"] == pytest.approx(stored["objective"])


@pytest.mark.parametrize("model", FLAGS)
def test_each_experiment_runs_or_refuses(cli, model):
    outcomes = {}
    for kind in KINDS:
        outcome = cli("experiment", kind, *arguments(model), *SMALL.get(kind, "").split(), "--json")
        if outcome.returncode != 2:
            rows = json.loads(outcome.stdout)["rows"]
            outcomes[kind] = [row["message"] for row in rows if row["status"] == "failed"]
            assert rows or kind == "neighbourhood"  # A cover can be the only one of its size.
    assert outcomes and {kind: faults for kind, faults in outcomes.items() if faults} == {}
