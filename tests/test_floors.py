"""What older releases of the dependencies, and other systems, do differently without a word."""

import csv
import re
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest

import mipcover as mc
from mipcover.experiments.checkpoint import fingerprint

pytestmark = pytest.mark.core


@pytest.fixture
def towns():
    return pd.DataFrame({"id": [*"abc"], "x": [0.0, 500, 900], "y": 0.0, "weight": [3.0, 2, 1]})


def csv_column(path, name):
    return [row[name] for row in csv.DictReader(path.read_text("utf-8").splitlines())]


def test_the_pins_are_the_declared_floors(pytestconfig):
    def versions(lines, sign):
        found = (re.fullmatch(rf"(.+){sign}(.+?)(?:\.0)*", line) for line in lines)
        return dict(match.groups() for match in found if match)

    project = tomllib.loads((pytestconfig.rootpath / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    pins = (pytestconfig.rootpath / ".ci" / "floors.txt").read_text("utf-8").splitlines()
    assert versions(pins, "==") == versions(project["dependencies"] + extras["geo"] + extras["parquet"], ">=")


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA])
def test_a_missing_id_is_refused_and_not_called_nan(towns, gap):
    with pytest.raises(mc.InputError, match=r"row 2.*needs an id"):
        mc.Instance.from_points(towns.assign(id=["a", gap, "c"]))


def test_missing_text_stays_missing_in_results_and_files(towns, tmp_path):
    travel = np.array([[0, 1, 2], [1, 0, 2], [np.inf] * 3])
    instance = mc.Instance.from_matrix(travel, towns.assign(region=["None", None, "nan"]), [*"ABC"])
    result = mc.solve(mc.MCLP(instance, 0.5, p=1))
    result.write(tmp_path)
    for plan in (result, mc.Result.load(tmp_path)):
        assert plan.sites["type"].isna().tolist() == [True]
        assert plan.demand["site"].isna().tolist() == [False, False, True]
        assert plan.demand["region"].tolist() == ["None", "", "nan"]
    assert csv_column(tmp_path / "demand.csv", "site") == ["A", "A", ""]


def test_a_run_without_a_message_has_none(towns, tmp_path):
    sweep = mc.experiments.sites(mc.MCLP(mc.Instance.from_points(towns), 100, p=1), [1, 2], out=tmp_path)
    assert sweep.rows["message"].isna().tolist() == [True, True]
    assert csv_column(tmp_path / "rows.csv", "message") == ["", ""]


def test_no_table_shares_its_cells_with_an_instance(towns):
    instance = mc.Instance.from_points(towns)
    before = fingerprint(instance)
    result = mc.solve(mc.MCLP(instance, 100, p=1))
    for table in (towns, instance.demand, instance.sites, result.demand, result.sites):
        table.iloc[0, table.columns.get_loc("x")] = 77.0
    assert fingerprint(instance) == before


def test_numbers_are_read_to_the_last_digit(tmp_path):
    weights = np.random.default_rng(0).random(200).tolist()
    (tmp_path / "towns.csv").write_text("x,y,weight\n" + "".join(f"500,500,{weight!r}\n" for weight in weights))
    assert mc.read(tmp_path / "towns.csv").weights().tolist() == weights


def test_gaps_in_text_hash_as_in_pandas_3(towns):
    instances = [mc.Instance.from_points(towns.assign(note=["old", gap, "new"])) for gap in (None, np.nan)]
    assert fingerprint(instances[0]) == fingerprint(instances[1])


def test_no_file_is_opened_in_the_encoding_of_the_system(tmp_path):
    """On Windows that is a code page, which cannot hold every name."""
    (tmp_path / "towns.csv").write_bytes("id,lon,lat\r\nŁódź,19.46,51.76\r\n".encode())
    script = """if True:
        import warnings
        warnings.filterwarnings("error", category=EncodingWarning, module="mipcover")
        import mipcover as mc
        problem = mc.MCLP(mc.read("towns.csv"), "1km", p=1)
        mc.solve(problem).write("plan")
        mc.evaluate(problem, mc.Result.load("plan"))
        mc.experiments.sites(problem, [1], out="sweep")
    """
    subprocess.run([sys.executable, "-X", "warn_default_encoding", "-c", script], cwd=tmp_path, check=True)
    assert csv_column(tmp_path / "plan" / "sites.csv", "id") == ["Łódź"]
