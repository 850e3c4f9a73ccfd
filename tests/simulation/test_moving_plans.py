"""Compliance tables and periodic plans, against the fixed simulator and against calls worked out by hand."""

import json
from pathlib import Path

import pandas as pd
import pytest

import mipcover as mc

IDS = ["a", "b"]
DEMAND = pd.DataFrame({"id": IDS, "day": [1, 0], "night": [0, 1]})
# Ten minutes apart.
PAIR = mc.Instance.from_matrix(pd.DataFrame([[0, 10], [10, 0]], IDS, IDS), DEMAND)
TABLE = {"1-free": ["a"], "2-free": ["a", "b"]}


def replayed(plan, calls, **more):
    log = pd.DataFrame([(f"2024-03-04 {time}", zone) for time, zone in calls], columns=["time", "zone"])
    return mc.simulate(PAIR, plan, calls=log, radius=5, service="fixed:30", replications=1, threads=1, **more)


@pytest.mark.parametrize(("second", "trip"), [("08:04", 6), ("08:15", 0)])
def test_the_last_free_vehicle_moves_up_and_can_be_sent_on_its_way(second, trip):
    calls = [("08:00", "a"), (second, "a"), ("20:00", "b")]
    result = replayed(TABLE, calls, today=IDS)
    assert result.response_time["mean"] == pytest.approx(trip / 3)
    assert result.today.response_time["mean"] == pytest.approx(10 / 3)
    assert result.relocation == {"vehicles": 2, "moves_a_day": pytest.approx(2)}  # One in twelve hours.


def test_a_moving_vehicle_turns_back():
    result = replayed(TABLE, [("08:00", "a"), ("08:03", "b"), ("20:00", "b")])
    assert result.response_time["mean"] == pytest.approx(3 / 3)


def test_a_moving_vehicle_is_sent_from_where_it_is():
    zones = mc.Instance.from_points(pd.DataFrame({"id": [*IDS, "c"], "x": [0, 800, 400], "y": [0, 0, 300]}))
    log = pd.DataFrame({"time": ["2024-03-04 08:00", "2024-03-04 08:04"], "zone": ["a", "c"]})
    result = mc.simulate(zones, TABLE, calls=log, radius=500, service="fixed:30", drive_speed=6, lost=True, threads=1)
    assert result.response_time["mean"] == pytest.approx(3 / 2)  # At 100 m a minute, it is then 300 m south of c.


def test_vehicles_move_and_go_off_duty_when_the_shift_changes():
    calls = [("12:00", "a"), ("12:01", "a"), ("19:04", "b"), ("19:10", "b"), ("23:00", "a")]
    result = replayed({"day": ["a", "a"], "night": ["b"]}, calls, shifts={"day": 7, "night": 19})
    # The third call waits 6 for the move, the fourth 30 for the only vehicle, and the last is 10 away.
    assert result.response_time["mean"] == pytest.approx((6 + 30 + 10) / 5)
    assert result.relocation["vehicles"] == 1.5


@pytest.mark.parametrize("lost", [False, True])
def test_the_same_plan_in_every_shift_is_the_fixed_plan(lost):
    town, plan = mc.generators.kerkkamp(30), [0, 0, 3, 7]
    plan = list(town.site_ids[plan])
    load = {"call_rate": 8, "service": 15, "hospitals": plan[-1:], "transport": 0.5, "handover": 8, "lost": lost}
    more = {"shifts": ["early:6:1.3", "late:18"], "days": 400, "replications": 1, "threads": 1}
    result = mc.simulate(town, {"early": plan, "late": plan}, today=plan, radius=0.4, **load, **more)
    for name in ("on_time", "waited", "lost", "busy", "response_time"):
        assert getattr(result, name) == pytest.approx(getattr(result.today, name), rel=1e-4)
    assert result.waited > 0.1


def test_a_solved_periodic_plan_follows_the_calls(cli):
    DEMAND.assign(x=[0, 1000], y=0).to_csv("zones.csv", index=False)
    data = "--demand", "zones.csv", "--radius", 300
    periods = "--period", "day", "--period", "night", "--vehicles", 1, "--busy", 0.1
    assert cli("solve", "periodic-mexclp", *data, *periods, "--out", "plan").returncode == 0
    command = "simulate", *data, "--plan", "plan/result.json", "--call-rate", 0.1, "--service", 1, "--drive-speed", 60
    assert "--shift day:7" in cli(*command).stderr
    outcome = cli(*command, "--shift", "day:7", "--shift", "night:19", "--today", "a", "--threads", 1, "--out", "check")
    assert "1 vehicles on duty" not in outcome.stdout and "moves a day" in outcome.stdout
    result = json.loads(Path("check/simulation.json").read_text())
    assert (result["on_time"], result["today"]["on_time"]) == pytest.approx((1, 0.5), abs=0.02)
    assert mc.Simulation.load("check").relocation["moves_a_day"] == pytest.approx(2, abs=0.01)


def test_a_table_with_a_wrong_level_is_refused():
    with pytest.raises(mc.InputError, match="places 1 vehicles for 2-free"):
        replayed({"1-free": ["a"], "2-free": ["a"]}, [("08:00", "a"), ("09:00", "a")])
