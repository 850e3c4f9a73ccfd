"""Each model's headline states its objective, and places are called by their names."""

from pathlib import Path

import pandas as pd
import pytest

import mipcover as mc

pytestmark = pytest.mark.core

# On a line, with radius 3: B reaches A, B and C; C reaches B and C; D reaches itself.
VILLAGES = "id,x,y,weight,fire,cost\nA,0,0,5,1,1\nB,3,0,1,1,2\nC,6,0,7,0,3\nD,20,0,9,4,4\nE,40,0,3,0,5\n"
HEADLINES = {
    "mclp --radius 3 --plan B": "1 site covers 52.0% of the demand (13 of 25).",
    "lscm --radius 3 --plan B,D,E": "3 sites cover 100% of the demand (25 of 25) at a cost of 11.",
    "budget-mclp --radius 3 --budget 7 --plan B,D": "2 sites cover 88.0% of the demand (22 of 25) at a cost of 6.",
    # 13 × 0.75 + 9 × 0.5
    "mexclp --radius 3 --busy 0.5 --plan B,B,D": (
        "3 vehicles at 2 sites can expect to reach 57.0% of the demand (14.25 of 25)."
    ),
    # The uncovered 3 can become 4.5.
    "rc-mclp --radius 3 --relative 0.5 --plan B,D": (
        "In the worst case, 2 sites cover 82.0% of the demand (20.5 of 25)."
    ),
    "malp --radius 3 --busy 0.5 --reliability 0.75 --plan B,B,D": (
        "3 vehicles at 2 sites reach 52.0% of the demand (13 of 25) with a reliability of at least 75%."
    ),
    "bacop1 --radius 3 --plan B,C": "2 sites cover 32.0% of the demand twice (8 of 25), and 52.0% at least once.",
    "bacop2 --radius 3 --plan B,C": "2 sites cover 52.0% of the demand at least once, and 32.0% twice.",
    "multi-lscm --radius 40 --plan B,C": "2 sites cover every point twice at a cost of 5.",
    "multi-lscm --radius 3 --plan B,C": "With 2 sites at a cost of 5, not every point is covered twice.",
    "mm-clp --mode weight:1:3 --mode fire:1:20 --plan B:weight,B:fire": (
        "2 facilities at 1 site cover 61.3% of the demand of all services (19 of 31)."
    ),
    "fleet --mode pump:1:3 --mode ladder:1:3 --plan B:pump,C:ladder": (
        "2 vehicles at 2 sites reach 32.0% of the demand with every type (8 of 25)."
    ),
    "rules --objective coverage:3:2 --plan B,C": (
        "With 2 sites, the demand covered twice within 3 is 8 (32.0% of all demand)."
    ),
    "capacitated-mclp --radius 3 --max-load 8 --plan B": "1 site serves 32.0% of the demand (8 of 25).",
}


@pytest.mark.parametrize("command", HEADLINES)
def test_the_headline_states_the_objective(cli, command):
    Path("villages.csv").write_text(VILLAGES)
    first_line = cli("evaluate", *command.split(), "--demand", "villages.csv").stdout.splitlines()[0]
    assert first_line.partition(": ")[2] == HEADLINES[command]


def test_sites_are_shown_by_name_and_read_back_by_id(cli):
    Path("a.csv").write_text("id,NAME,x,y\n1,Mill,0,0\n2,Mill,5,0\n3,,10,0\n4,007,15,0\n5,Far,40,0\n")
    flags = ["evaluate", "mclp", "--demand", "a.csv", "--radius", 1]
    assert "Mill" in cli(*flags, "--plan", "1,2,3,4", "--out", "plan").stdout
    page = Path("plan/report.html").read_text("utf-8")
    assert all(f"<td>{name}</td>" in page for name in ("Mill (1)", "Mill (2)", "3", "007", "Far"))
    assert "(4 of 5)" in cli(*flags, "--plan", "plan/sites.csv").stdout
    assert mc.Result.load("plan").sites["name"].fillna("").tolist() == ["Mill", "Mill", "", "007"]


def test_a_name_that_is_the_id_is_not_repeated():
    towns = pd.DataFrame({"name": ["A", "B"], "x": [0, 1], "y": 0})
    result = mc.evaluate(mc.MCLP(mc.Instance.from_points(towns, demand_id="name"), 1, p=1), ["A"])
    assert "name" not in result.sites and "name" not in result.demand
