"""Models that take `rules`."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mipcover.forms.cover import CoverForm, Formulation
from mipcover.forms.measures import Linear, Measure, RuleSystem
from mipcover.instances.instance import UNLIMITED
from mipcover.lazy import pd, sparse
from mipcover.models.contract.coverage import Layer, block_matrix
from mipcover.models.contract.model import Model
from mipcover.models.contract.problem import Problem
from mipcover.models.contract.rule_formulation import add_rules, system_model
from mipcover.rules.reading import as_table
from mipcover.rules.standards import Standards


@dataclass(frozen=True, eq=False)
class Ruled(Problem):
    """A problem to which rules can be attached.

    Parameters
    ----------
    rules
        Rules from `mipcover.rules`, tables with a `kind`, or the path of a rules file.
    """

    _: KW_ONLY
    rules: Any = ()


@dataclass(frozen=True, eq=False)
class Within(Ruled):
    """A problem with one radius."""

    radius: float | str | None = None


class Covering(Model):
    heavy = (*Model.heavy, "rules_only")
    # Whether the bare form is the whole model, rules aside. If not, it only guides the search for a start.
    fits_form = True

    def check(self) -> None:
        super().check()
        self.measures  # noqa: B018  (a bad rule is refused now, not at the solve)

    @property
    def parameters(self) -> dict[str, Any]:
        parameters = {name: value for name, value in super().parameters.items() if name != "rules"}
        rules = [as_table(rule) for rule in self.problem.rules]
        return parameters | {"rules": rules} if rules else parameters

    @cached_property
    def form(self) -> CoverForm:
        if self.fits_form and not self.is_ruled:
            return self.bare
        return replace(self.bare, judge=self.judge)

    def judge(self, found: np.ndarray) -> float | None:
        plan, counts = self.settled(found, False)[1], np.split(self.bare.counts(found), len(self.layers))
        return None if self.faults(plan, counts) else self.sign * self.score(plan, counts).objective

    @property
    def later_objectives(self) -> list[tuple[Measure, int]]:
        return []

    @cached_property
    def standards(self) -> Standards:
        return Standards(self.instance)

    @cached_property
    def measures(self) -> tuple[Measure, ...]:
        """The rules as measures over the rows of the standards."""
        return tuple(measure for rule in self.problem.rules for measure in rule.measures(self.standards))

    def _row_label(self, row: int) -> tuple[str, int]:
        standard, point = divmod(int(row), len(self._point_ids))
        return self._point_ids[point], standard + 1

    @cached_property
    def _point_ids(self) -> list[str]:
        return self.instance.demand_ids.tolist()

    def _with_standards(self, *extra: sparse.csc_array) -> CoverForm:
        """Return the form with the standards' rows, and then these, in place of its own."""
        self.measures  # noqa: B018  (they register the standards)
        form, types = self.bare, tuple(range(len(self.limits.counts)))
        layers = [
            Layer(None, np.zeros(0), travel, radius, types if standard.type is None else (standard.type,))
            for standard, (travel, radius) in self.standards.reach.items()
        ]
        blocks = [block_matrix(layers, len(types))] if layers else [sparse.csc_array((0, form.width), dtype=bool)]
        matrix = sparse.vstack([*blocks, *extra], format="csc") if extra else blocks[0]
        rows = matrix.shape[0]
        nothing = {"weights": np.ones((1, rows)), "offsets": np.zeros(1), "need": np.zeros(rows, np.int64)}
        return replace(form, matrix=matrix, rows=np.arange(rows), judge=None, **nothing)  # type: ignore[arg-type]

    @cached_property
    def rules_only(self) -> RuleSystem:
        return RuleSystem(self._with_standards(), Measure("nothing"), self.measures)

    def limit_measures(self) -> list[Measure]:
        """Return the model's own counts as measures, so that they can be named in a conflict too."""
        limits, sites, measures = self.limits, len(self.instance.site_table), []
        for position, (name, count) in enumerate(limits.counts.items()):
            what = "sites" if limits.per_column == 1 else "vehicles"
            what = what if name is None else f"facilities of type {name}"
            facilities = Linear(position * sites + np.arange(sites), np.ones(sites))
            what = what.removesuffix("s") if count == 1 and name is None else what
            if count < sites * limits.per_column:
                measures.append(Measure(f"at most {count} {what}", per_column=facilities, high=count))
            if limits.exact:
                measures.append(Measure(f"at least {count} {what}", per_column=facilities, low=count))
        if (limits.site_limit or UNLIMITED) < sites:
            every = Linear(np.arange(sites), np.ones(sites))
            measures.append(Measure(f"at most {limits.site_limit} sites", per_site=every, high=limits.site_limit or 0))
        return [replace(measure, rule=measure.label) for measure in measures]

    def systems(self) -> list[RuleSystem]:
        """Return the whole problem as systems of measures, one for each weight vector."""
        form = self.bare
        joined, depth = self._with_standards(form.matrix), len(form.steps)
        own = joined.matrix.shape[0] - len(form.need) + np.arange(len(form.need))
        rules = [*self.measures, *self.limit_measures()]
        if form.need.any():
            words = "every point covered"
            rules.append(Measure(words, words, own[:, None], form.need, np.ones(len(own)), mandatory=True))
        rows, times = np.repeat(own, depth)[:, None], np.tile(np.arange(1, depth + 1), len(own))
        cost, systems = Linear(np.flatnonzero(form.cost), -form.cost[form.cost != 0]), []
        for part in form.split():
            weight = np.outer(part.weight, form.steps).ravel()
            objective = Measure(
                self.description.name, "", rows[weight > 0], times[weight > 0], weight[weight > 0], per_column=cost
            )
            systems.append(RuleSystem(joined, objective, tuple(rules), part.offset))
        return systems

    def formulate(self, form: CoverForm) -> Formulation:
        formulation = super().formulate(form)
        if not self.problem.rules:
            return formulation
        model, facilities = formulation.model, formulation.facilities
        start = add_rules(model, facilities, self.layout(form), self.rules_only, self._row_label)[1]
        return formulation._replace(start=lambda plan: formulation.start(plan) + start(plan))

    def formulate_system(self, system: RuleSystem, sign: int = 1) -> Formulation:
        rows = system.form.rows
        return system_model(self.layout(self.bare), system, lambda row: self._row_label(rows[row]), sign)

    def faults(self, plan: np.ndarray, counts: list[np.ndarray]) -> list[str]:
        broken = [f"It breaks the rule {entry['rule']!r}." for entry in self._rule_report(plan) if not entry["holds"]]
        return super().faults(plan, counts) + broken

    def out_of_reach(self, label: str) -> list[str]:
        """Return the points of a mandatory rule that all the sites together cannot satisfy."""
        counts = self.rules_only.form.counts(self.bare.upper)
        rules = [rule for rule in self.measures if rule.label == label and rule.mandatory]
        return [self._row_label(row)[0] for rule in rules for row in rule.rows[~rule.met(counts), 0]]

    def _rule_report(self, plan: np.ndarray) -> list[dict[str, Any]]:
        """Say for each rule, from the original data, what the plan achieves and whether that is enough."""
        if not self.measures:
            return []
        state = plan.ravel(), plan.sum(axis=0), self.standards.counts(plan)
        report = []
        for rule in self.measures:
            value, limit = rule.value(*state), rule.low if np.isfinite(rule.low) else rule.high
            report.append({"rule": rule.label, "value": value, "limit": float(limit), "holds": rule.holds(*state)})
        return report

    def amend(self, plan: np.ndarray, sites: pd.DataFrame, demand: pd.DataFrame, details: dict[str, Any]) -> None:
        if report := self._rule_report(plan):
            details["rules"] = report
