"""`mipcover experiment`."""

import inspect
import json
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mipcover.cli.data_flags import DataFlags
from mipcover.cli.experiment_flags import KINDS_HELP, ExperimentFlags
from mipcover.cli.flags import with_groups
from mipcover.cli.interrupts import INTERRUPTED, stop
from mipcover.cli.model_flags import MODELS_HELP, ModelFlags, ModelName, spelled
from mipcover.cli.output_flags import OutputFlags, plan_argument, show_notes
from mipcover.cli.run_flags import RunFlags
from mipcover.cli.terminal import plain, say
from mipcover.errors import InputError, listing, suggestion

if TYPE_CHECKING:
    from mipcover.experiments import Experiment

KindName = Annotated[str, typer.Argument(metavar="KIND", help="One of the experiments above.", show_default=False)]


def add_experiment_command(app: typer.Typer) -> None:
    app.command(
        help=f"Find out how far to trust a plan.\n\n{KINDS_HELP}\n{MODELS_HELP}",
        epilog="Example: mipcover experiment sites mclp --demand towns.csv --radius 15km --out sweep\n\n"
        "The run flags apply to each solve. With --out, the same command resumes a run that was stopped.",
    )(experiment)


@with_groups
def experiment(
    kind: KindName,
    model: ModelName,
    own: ExperimentFlags,
    data: DataFlags,
    parameters: ModelFlags,
    run: RunFlags,
    output: OutputFlags,
) -> None:
    from mipcover.experiments.experiment import FILES
    from mipcover.experiments.kinds import KINDS
    from mipcover.instances.instance import UNLIMITED
    from mipcover.models.user_plans import plan_size

    if (function := KINDS.get(kind := kind.lower().replace("neighborhood", "neighbourhood"))) is None:
        raise InputError(
            f"There is no experiment {kind!r}. Use one of {listing(KINDS, 20)}.{suggestion(kind, [*KINDS])}"
        )
    arguments = own.given() | {name: value for name, value in output.given().items() if name in ("today", "formats")}
    accepted = [*list(inspect.signature(function).parameters)[1:-1], *["also"] * (kind == "methods"), "scheduler"]
    if extra := [name for name in arguments if name not in accepted]:
        raise InputError(f"The experiment {kind!r} does not take {spelled(extra)}. It takes {spelled(accepted)}.")

    defaults: dict[str, Any] = {}
    if own.plan is not None:
        defaults = dict.fromkeys(("p", "vehicles"), plan_size(plan_argument(own.plan)))
    elif kind == "sites" or own.p_values is not None:
        defaults = {"p": UNLIMITED}  # The sweep replaces it, but it must leave room for the fixed sites.
    problem = parameters.problem(model, data, defaults)
    if kind == "sites" and problem._sign < 0 and "p" in problem.parameters and not (parameters.p or own.p_values):
        raise InputError(f"{problem.name} has no full coverage to stop at. Give the most sites with -p, or --p-values.")
    if problem.parameters.get("p") == UNLIMITED:
        problem = replace(problem, **{"p": max(1, int(problem.instance._rules.fixed.sum()))})  # type: ignore[arg-type]
    show_notes(problem._notes)
    arguments |= {name: plan_argument(arguments[name], problem) for name in ("plan", "today") if name in arguments}
    subject: Any = problem
    if kind == "methods":
        source = "demand" if data.instance is None else "instance"
        others = {
            path: parameters.problem(model, replace(data, **{source: path})) for path in arguments.pop("also", ())
        }
        subject = {getattr(data, source): problem} | others
    if output.out is not None:
        output.claim(FILES)

    options = {"executor": arguments.pop("scheduler", None), "out": output.out, "overwrite": output.overwrite}
    resume = " The same command resumes." * (output.out is not None)
    try:
        outcome = function(subject, **arguments, **run.arguments(problem), **options, progress=True)
    except KeyboardInterrupt as interrupt:
        stop(interrupt, resume)
    if output.json:
        print(json.dumps(outcome.to_dict(), allow_nan=False))
    else:
        _show(outcome)
    if output.out is not None:
        say(f"Wrote {', '.join(FILES)} to {output.out}")
    if outcome.interrupted:
        say(f"Stopped.{resume}", "yellow")
        raise typer.Exit(INTERRUPTED)
    if len(outcome.rows) and not outcome.rows["status"].isin(["optimal", "feasible"]).any():
        say(f"No run found a plan. {outcome.rows['message'].iloc[0]}", "red")
        raise typer.Exit(1)


def _show(outcome: "Experiment") -> None:
    from rich.console import Console

    from mipcover.cli.summary import table

    console = Console(highlight=False)
    console.print(plain(outcome._title, "bold"))
    rows = outcome._flat.dropna(axis=1, how="all")
    # Lists of sites would crowd out the figures, unless they are the point.
    hidden = ["sites"] * (outcome.kind != "alternatives")
    hidden += ["bound", "gap"] * bool(outcome.kind == "methods" or (outcome.rows["status"] == "optimal").all())
    console.print(table(rows.drop(columns=hidden, errors="ignore")))
    for finding in outcome.findings:
        console.print(plain(finding))
