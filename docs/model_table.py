"""Write the table of models in `choosing.md` from their descriptions: python docs/model_table.py"""

from dataclasses import MISSING, fields
from pathlib import Path

from mipcover.models.contract.parameters import NEEDED
from mipcover.models.contract.problem import parameters_of
from mipcover.models.contract.registry import MODELS

PAGE = Path(__file__).with_name("choosing.md")
HEAD = "| question | `mipcover solve …` | in Python | flags, optional ones in brackets |\n| --- | --- | --- | --- |\n"
FAMILIES = ["covering", "ambulance", "distance"]
# The page's text names these once.
COMMON = ("fixed", "forbidden", "add", "keep", "today", "apart")


def table() -> str:
    rows = []
    for name, model in sorted(MODELS.items(), key=lambda item: FAMILIES.index(item[1].__module__.split(".")[-2])):
        required = {item.name for item in fields(model.problem_class) if item.default in (MISSING, NEEDED)}
        needed, optional = [], []
        for parameter in (parameter for parameter in parameters_of(model).values() if parameter.name not in COMMON):
            (needed if parameter.name in required or parameter.is_needed else optional).append(f"`{parameter.flag}`")
        flags = " ".join(needed) + (f" [{' '.join(optional)}]" if optional else "")
        rows.append(f"| {model.description.question} | `{name}` | `{model.problem_class.__name__}` | {flags} |\n")
    return HEAD + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text("utf-8").partition("| question |")[0] + table(), "utf-8")
