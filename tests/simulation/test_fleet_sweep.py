"""The experiment `fleet`."""

import json
import math
import shlex

import numpy as np
import pytest

import mipcover as mc
from mipcover.experiments.kinds import fleet_sweep


def waiting(fleet, load):
    queue = load**fleet / math.factorial(fleet) * fleet / (fleet - load)
    return queue / (queue + sum(load**k / math.factorial(k) for k in range(fleet)))


def test_one_base_follows_erlang_c():
    problem = mc.MEXCLP(mc.Instance.from_matrix(np.zeros((1, 1))), 0, vehicles=9, call_rate=3.5, service=60)
    study = mc.experiments.fleet(problem, target=0.9, by="hypercube", method="mip")
    assert study.rows["vehicles"].tolist() == [4, 5, 6, 7] and study.details["fewest_vehicles"] == 7
    assert study.rows["on_time"].tolist() == pytest.approx([1 - waiting(size, 3.5) for size in range(4, 8)], abs=1e-6)


def test_plans_allow_for_the_delay_and_are_simulated_as_they_stand(town):
    settings = {"call_rate": 2, "service": "fixed:40", "delay": 1, "days": 20, "seed": 3}
    rows = mc.experiments.fleet(mc.MCLP(town, 7, p=1), "1,3", method="mip", **settings).rows
    assert rows["status"][0] == "infeasible" and "at least 2 vehicles" in rows["message"][0]
    assert (
        mc.evaluate(mc.MCLP(town, 6, p=3), rows["sites"][1]).objective
        == mc.solve(mc.MCLP(town, 6, p=3), method="mip").objective
    )
    assert rows["on_time"][1] == mc.simulate(town, rows["sites"][1], radius=7, **settings).on_time


def test_a_target_out_of_reach_ends_the_sweep():
    problem = mc.MEXCLP(mc.Instance.from_matrix(np.array([[1], [9]])), 5, vehicles=1, busy=0.3)
    study = mc.experiments.fleet(problem, target=0.9, call_rate=0.1, service=30, by="approximation", method="mip")
    assert study.details["fewest_vehicles"] is None and len(study.rows) == 7
    assert "No fleet" in study.findings[1] and "only 50.0%" in study.findings[2]


def test_the_command_resumes_and_notices_another_log(cli, town, monkeypatch, tmp_path):
    town.demand.to_csv("town.csv")
    log = "time,zone\n" + "".join(f"2024-03-04 {hour:02}:10,{hour}\n" for hour in range(24))
    (tmp_path / "calls.csv").write_text(log)
    line = "experiment fleet mexclp --demand town.csv --radius 6 --calls calls.csv --service gamma:40:10 --method mip"
    words = shlex.split(f"{line} --fleet-sizes 2,4 --target 0.8 --out sweep --json")
    first = json.loads(cli(*words).stdout)
    assert first["rows"][0]["on_time"] < first["rows"][1]["on_time"]
    assert first["parameters"]["call_rate"] == pytest.approx(1.04, abs=0.1)
    monkeypatch.setattr(fleet_sweep, "_simulated", None)
    assert json.loads(cli(*words).stdout) == first
    (tmp_path / "calls.csv").write_text(log.replace("03:10", "03:11"))
    assert "made from other inputs" in cli(*words).stderr
    assert "--fleet-sizes" in cli("experiment", "fleet", "--help").stdout
