import json
from pathlib import Path

import pandas as pd
import pytest
from brute import MODELS, feasible_case

import mipcover as mc

pytestmark = pytest.mark.core

STORED = Path(__file__).parent / "fixtures" / "result-v1.json"


@pytest.mark.parametrize("model", MODELS)
def test_a_result_loads_as_it_was_saved(model, tmp_path):
    result = mc.solve(feasible_case(model, 3).problem())
    result.save(tmp_path / "plan.json")
    loaded = mc.Result.load(tmp_path / "plan.json")
    assert loaded.to_dict() == result.to_dict()
    pd.testing.assert_frame_equal(loaded.sites, result.sites)
    pd.testing.assert_frame_equal(loaded.demand, result.demand)


def test_version_1_opens_whole():
    result = mc.Result.load(STORED)
    assert (result.model, result.status, result.objective) == ("mclp", "optimal", 12)
    assert result.sites.index.tolist() == ["060750479.00"]
    assert result.demand["distance"].tolist() == [4, 0, 4, 16]
    assert json.loads(STORED.read_text("utf-8")).items() <= result.to_dict().items()


@pytest.mark.parametrize(
    ("text", "words"), [('{"format_version": 99}', "newer mipcover"), ('{"form', "not a whole"), ("[]", "not a whole")]
)
def test_a_file_that_is_no_result_is_refused(text, words, tmp_path):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(mc.InputError, match=words):
        mc.Result.load(tmp_path / "plan.json")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    result, path = mc.Result.load(STORED), tmp_path / "plan.json"
    result.save(path)
    before = path.read_bytes()

    def disk_full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(mc.InputError, match="No space"):
        mc.solve(feasible_case("lscm", 1).problem()).save(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])
