"""Solves whose kernels are not compiled. Expected values are HiGHS's optima of the plain models."""

import contextvars
import gc
import itertools
import sys
import time

import numpy as np
import pytest
from towns import Town

import mipcover as mc
from mipcover.forms.cover import CoverForm
from mipcover.forms.guided import GuidedForm
from mipcover.forms.kernels import elsewhere, kernel, random_state, uniform
from mipcover.forms.kernels.cache import KernelCache
from mipcover.forms.kernels.dispatch import Kernel, NotCompiled
from mipcover.forms.kernels.interpreting import interpreted
from mipcover.forms.kernels.kinds import Kind
from mipcover.heuristics.sketches import discs
from mipcover.heuristics.sketches.thinning import thinned
from mipcover.methods.waiting import cold_start, stand_in
from mipcover.models.contract.problem import model_of
from mipcover.models.contract.registry import MODELS
from mipcover.precompiling import _problem

STEPS = 400


@pytest.fixture(scope="module")
def towns():
    rng = np.random.default_rng(3)
    places = {"lon": rng.uniform(5, 5.8, 16), "lat": rng.uniform(52, 52.4, 16)}
    return mc.Instance.from_points(places | {name: rng.integers(1, 4, 16) for name in ("weight", "fire", "cost")})


@pytest.fixture
def cold(monkeypatch):
    """Return a `solve` for which every kernel takes so many seconds to compile."""
    load = KernelCache.load

    def solve(problem, compiling=np.inf, **options):
        def compile_slowly(kernel, arguments, look_up):
            until = time.perf_counter() + compiling
            while look_up() or time.perf_counter() < until:
                time.sleep(0.01)
            return load(kernel.cache, arguments) or kernel.compile(arguments)

        with monkeypatch.context() as patch:
            for known in filter(lambda value: type(value) is Kernel, gc.get_objects()):
                patch.setattr(known, "_loaded", [])
            patch.setattr(KernelCache, "load", lambda *_: None)
            patch.setattr(elsewhere, "compile_elsewhere", compile_slowly)
            return contextvars.Context().run(mc.solve, problem, **options)

    return solve


@pytest.mark.parametrize(
    "example",
    [
        *(f"{name} {model.description.example}" for name, model in MODELS.items()),
        "p-median -p 3 --max-load 13",
        "p-center -p 3 --share 0.8",
        "p-center -p 4 --times 2",
    ],
)
def test_the_numpy_searches_come_close(towns, example):
    problem = _problem(example, towns)
    model = model_of(problem)
    if model.follows_plan:
        pytest.skip("It has no single form.")
    if (best := mc.solve(problem, method="mip")).objective is None:
        pytest.skip("The example has no plan on these towns.")
    form = model.form

    def judge(plan):
        if isinstance(form, CoverForm):
            return form.value(plan) if form.allows(plan) else None
        return model.judge(plan)

    plans = itertools.islice(stand_in._sketch(form, np.random.default_rng(0)), STEPS)
    values = (value for plan in plans if plan is not None and (value := judge(plan)) is not None)
    # The search of a guided form is only a start for HiGHS, and may end a vehicle above the least cost.
    allowed = 0.07 if isinstance(form, GuidedForm) else 0.03
    assert any(model.sign * value == pytest.approx(best.objective, rel=allowed) for value in values)


@pytest.mark.parametrize("seed", range(6))
def test_thinning_keeps_the_least_cost(seed):
    town = Town(seed, sites=9)
    reached = town.counts(np.ones(9), 4) > 0
    given = mc.Instance.from_points(town.demand[reached], town.sites)
    form = model_of(mc.LSCM(given, 4, fixed=["s1"] if seed % 2 else None)).form
    covers = [plan for plan in town.plans() if town.counts(plan, 4)[reached].all() and plan[1] >= seed % 2]
    thin = thinned(form)
    kept = [plan for plan in town.plans() if plan[thin.columns].sum() == plan.sum() and thin.allows(plan[thin.columns])]
    assert thin.matrix.nnz < form.matrix.nnz and set(map(tuple, kept)) <= set(map(tuple, covers))
    least = min(town.cost @ plan for plan in covers)
    assert min(town.cost @ plan for plan in kept) == pytest.approx(least)
    found = [plan for plan in itertools.islice(stand_in._sketch(form, town.rng), 10) if plan is not None]
    assert town.cost @ found[-1] == pytest.approx(least)


def test_circles_in_the_plane_come_within_three_percent():
    """Four circles cover a square's points with half the diagonal of a quarter."""
    x, y = np.mgrid[0:10, 0:10].reshape(2, -1)
    problem = mc.PCenter(mc.Instance.from_points({"x": x, "y": y}), p=4, continuous=True)
    form = model_of(problem).form
    *_, centres = (
        plan for plan in itertools.islice(stand_in._sketch(form, np.random.default_rng(0)), 30) if plan is not None
    )
    radius = np.linalg.norm(form.plane.points[:, None] - centres, axis=2).min(axis=1).max()
    assert radius == pytest.approx(8**0.5, rel=0.03)


@pytest.mark.parametrize(
    ("example", "method"),
    [
        ("mm-clp --mode weight:2:15km --mode fire:1:20km", "concentration"),
        ("mclp --radius 15km -p 3", "auto"),
        ("p-median -p 3", "rvns"),
        ("mclp --radius 15km -p 3 --apart 20km", "auto"),
    ],
)
def test_a_solve_returns_a_good_plan_though_no_kernel_ever_comes(cold, towns, example, method):
    problem = _problem(example, towns)
    best = mc.solve(problem, method="mip").objective
    result = cold(problem, method=method, time_limit=0.5)
    assert result.objective == pytest.approx(best, rel=0.03)
    assert cold_start.NOTE in result.notes and not result.statistics["interrupted"]


def test_discs_stand_between_the_points(cold):
    """Three pairs of points, each pair 1.9 apart, need six centres on the points but three between them."""
    instance = mc.Instance.from_points({"x": [0, 1.9, 10, 11.9, 20, 21.9], "y": [0] * 6})
    for problem, best in (mc.LSCM(instance, 1, continuous=True), 3), (mc.MCLP(instance, 1, p=2, continuous=True), 4):
        form = model_of(problem).form
        plans = itertools.islice(stand_in._sketch(form, np.random.default_rng(0)), 20)
        assert abs(max(discs.value_of(form, plan) for plan in plans if plan is not None)) == best
        assert cold(problem, time_limit=0.2).objective == best


def test_a_limit_of_zero_still_gets_a_plan(cold, towns):
    assert len(cold(mc.MCLP(towns, "15km", p=3), time_limit=0).sites) == 3


def test_a_spaced_plan_without_sites_can_be_scored():
    assert mc.solve(mc.MCLP(mc.example(), "15km", p=20, apart="25km"), time_limit=0).status in ("feasible", "unknown")


def test_the_users_constraints_hold_for_the_stand_in_too(cold, towns):
    def only_one(model):
        model.one = pyo.Constraint(expr=sum(model.open.values()) <= 1)

    pyo = pytest.importorskip("pyomo.core")
    best = mc.solve(mc.MCLP(towns, "15km", p=1), method="mip").objective
    assert cold(mc.MCLP(towns, "15km", p=3), time_limit=2, customize=only_one).objective == best


def test_kernels_that_come_in_time_give_the_plan_of_a_warm_run(cold):
    """The stand-in's plan is better than the greedy one, and must not replace it."""
    problem = mc.MCLP(mc.example(), "20km", p=25)
    warm = mc.solve(problem, method="greedy")
    result = cold(problem, compiling=0.2, method="greedy", time_limit=cold_start.SHORT_SECONDS - 1)
    assert result.sites.equals(warm.sites) and result.notes == warm.notes


def test_the_demo_needs_no_kernel(cli, monkeypatch):
    for known in filter(lambda value: type(value) is Kernel, gc.get_objects()):
        monkeypatch.setattr(known, "_loaded", [])
    monkeypatch.setattr(KernelCache, "load", lambda *_: None)
    monkeypatch.setattr(Kernel, "compile", None)
    monkeypatch.setattr("mipcover.cli.demo.compile_behind", lambda: True)
    outcome = cli("demo")
    assert "Proved optimal" in outcome.stdout and "in the background" in outcome.stderr


def test_an_interpreted_kernel_agrees_with_the_compiled_one_and_can_be_ended():
    states = [random_state(np.random.default_rng(1)) for _ in range(2)]
    assert interpreted(uniform)(states[0]) == uniform(states[1])

    def endless():
        while True:
            uniform(states[0])

    lines = iter(range(100))
    with pytest.raises(StopIteration):
        interpreted(kernel(endless), lambda: next(lines))()


def test_the_child_finishes_a_kernel_that_nobody_waits_for(tmp_path, monkeypatch):
    def give_up():
        raise NotCompiled

    (tmp_path / "toy_child.py").write_text(
        f"from {kernel.__module__} import kernel\n@kernel\ndef f(x):\n    return x + 1\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(Kernel, "compile", None)  # Not in this process.
    monkeypatch.setattr(elsewhere, "_compiler", elsewhere.Compiler())
    toy = __import__("toy_child").f
    try:
        with pytest.raises(NotCompiled):
            elsewhere.compile_elsewhere(toy, Kind.of((1,)), give_up)
        elsewhere.compile_elsewhere(toy, Kind.of((1.0,)), bool)  # The child takes them in turn.
        assert (toy(1), toy(1.5)) == (2, 2.5)
    finally:
        elsewhere._compiler.dismiss()
        del sys.modules["toy_child"]
