"""The San Francisco examples of docs/spopt.md, which need published data, give what the page says."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "spopt.md").read_text("utf-8")
SPOPT, MIPCOVER, COMMAND = re.findall(r"```\w+ no-run\n(.*?)```", PAGE, re.DOTALL)
STATED = re.search(r"Both cover ([\d,]+) people", PAGE)[1]


@pytest.fixture
def san_francisco(data, cli):
    for path in (data / "sf-stores").iterdir():
        shutil.copyfile(path, path.name)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("library", "code"), [("spopt", SPOPT), ("mipcover", MIPCOVER)], ids=["spopt", "mipcover"])
def test_both_libraries_cover_what_the_page_states(san_francisco, library, code):
    pytest.importorskip(library)
    exec(code, names := {})
    assert (f"{names['covered']:,.0f}", len(names["stores"])) == (STATED, 4)


def test_the_command_covers_the_same(san_francisco, cli):
    assert f"({STATED} of" in cli(*shlex.split(COMMAND.replace("\\\n", " "))[1:]).stdout
    assert Path("plan/demand.geojson").exists()
