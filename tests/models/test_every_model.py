"""Every registered model keeps every promise. The flags come from its own description, so none can be left out."""

import dataclasses
import json
import pickle
import re
from pathlib import Path

import highspy
import pytest

import mipcover as mc
from mipcover.experiments.kinds import KINDS
from mipcover.models.contract.problem import parameters_of
from mipcover.models.contract.registry import MODELS

TOWNS = """id,lon,lat,weight,fire,cost,region,reach
A,5.0,52.0,3,1,2,w,15km
B,5.18,52.0,4,1,1,w,15km
C,5.36,52.0,5,0,1,e,15km
D,5.63,52.08,6,9,3,e,5km
"""
EXAMPLES = {name: f"{name} {model.description.example}" for name, model in MODELS.items()}
FURTHER = ["mclp --radius 15km -p 2 --continuous", "mclp --radius sites.reach --fixed A --add 1 --apart 20km"]
FURTHER += [f"{EXAMPLES['mexclp']} --response linear", f"{EXAMPLES['fleet'].replace(':2:', ':1:')} --ordered"]
SMALL = {"stress": "--samples 5", "methods": "--methods auto --seeds 0", "alternatives": "--limit 2"}
RUN = "--time-limit", 60, "--threads", 1
every_model = pytest.mark.parametrize("name", MODELS)
every_example = pytest.mark.parametrize("example", [*EXAMPLES.values(), "p-center -p 2 --continuous", *FURTHER])


def arguments(example):
    Path("towns.csv").write_text(TOWNS)
    return [*example.split(), "--demand", "towns.csv"]


def solved(cli, example, *more):
    outcome = cli("solve", *arguments(example), *RUN, "--json", *more)
    assert outcome.returncode == 0, outcome.stderr
    return json.loads(outcome.stdout)


@every_model
def test_it_is_public_and_its_help_shows_its_own_flags(cli, name):
    model = MODELS[name]
    assert model.problem_class.__name__ in mc.__all__
    assert name in cli("solve", "--help").stdout
    text = cli("solve", name, "--help").stdout
    shown, own = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", text)), {p.flag for p in parameters_of(model).values()}
    others = {parameter.flag for other in MODELS.values() for parameter in parameters_of(other).values()} - own
    assert own <= shown and not others & shown
    assert model.description.example in text


def test_flags_of_one_name_agree():
    kinds = {(p.name, p.flag, p.kind) for model in MODELS.values() for p in parameters_of(model).values()}
    assert len(kinds) == len({name for name, _, _ in kinds})


@pytest.mark.core
@every_example
def test_a_plan_is_reported_stored_and_scores_the_same_again(cli, example):
    result = solved(cli, example, "--out", "plan")
    assert result["bound"] == pytest.approx(result["objective"], rel=1e-4)
    assert MODELS[result["model"]].description.title in Path("plan/report.html").read_text("utf-8")
    assert mc.Result.load("plan").to_dict(demand=False) == result
    scored = cli("evaluate", *arguments(example), "--plan", "plan/result.json", "--json")
    assert json.loads(scored.stdout)["objective"] == pytest.approx(result["objective"])
    assert solved(cli, example, "--start", "plan/result.json")["objective"] == pytest.approx(result["objective"])


@every_model
def test_the_methods_agree_with_highs_on_the_exported_model(cli, name):
    assert cli("export", name, "model.lp", *arguments(EXAMPLES[name])[1:]).returncode == 0
    highs = highspy.Highs()
    highs.silent()
    highs.readModel("model.lp")
    highs.run()
    for method in ("auto", "mip", "rvns-lp"):
        result = solved(cli, EXAMPLES[name], "--method", method, "--iterations", 20)
        assert (result["status"], result["objective"]) == ("optimal", pytest.approx(highs.getObjectiveValue()))
    assert solved(cli, EXAMPLES[name], "--method", "rvns", "--iterations", 20)["status"] == "feasible"


@every_model
def test_a_problem_is_frozen_and_can_be_sent(cli, name, monkeypatch):
    problems, solve = [], mc.solve
    monkeypatch.setattr(mc, "solve", lambda problem, **options: problems.append(problem) or solve(problem, **options))
    result = solved(cli, EXAMPLES[name])
    with pytest.raises(dataclasses.FrozenInstanceError):
        problems[0].instance = None
    for twin in (pickle.loads(pickle.dumps(problems[0])), dataclasses.replace(problems[0])):
        assert twin.parameters == result["parameters"]


@every_example
def test_each_experiment_runs_or_refuses(cli, example):
    outcomes = {}
    for kind in KINDS:
        outcome = cli("experiment", kind, *arguments(example), *RUN, *SMALL.get(kind, "").split(), "--json")
        if outcome.returncode != 2:
            rows = json.loads(outcome.stdout)["rows"]
            outcomes[kind] = [row["message"] for row in rows if row["status"] == "failed"]
            assert rows or kind == "neighbourhood"  # A cover can be the only one of its size.
    assert outcomes and {kind: faults for kind, faults in outcomes.items() if faults} == {}
