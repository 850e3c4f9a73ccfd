"""When rules contradict: a minimal set that does, and the least change that would help."""

import math
from dataclasses import replace
from typing import Any

from mipcover.errors import listing
from mipcover.forms.measures import Measure, RuleSystem
from mipcover.forms.run import Run, Scope
from mipcover.methods.cover.rule_stage import Stage
from mipcover.methods.request import Request
from mipcover.models.bases.covering import Covering

NOTHING = Measure("nothing")
SECONDS_A_QUESTION = 30


def explain(request: Request, system: RuleSystem, run: Run) -> tuple[str, dict[str, Any]]:
    """Return a message and its figures, for a system that is proved to have no plan."""
    assert isinstance(request.model, Covering)
    asker = _Asker(request, system, run)
    conflict = list(system.rules)
    # Whole rules go first, since one that holds for each region has many parts.
    for name in dict.fromkeys(rule.rule for rule in conflict):
        if asker.contradict(rest := [rule for rule in conflict if rule.rule != name]):
            conflict = rest
    for rule in [rule for rule in conflict if sum(other.rule == rule.rule for other in conflict) > 1]:
        if asker.contradict(rest := [other for other in conflict if other is not rule]):
            conflict = rest
    minimal = not asker.undecided

    changes = [change for rule in conflict if (change := asker.relaxation(rule, list(system.rules)))]
    if not (suffices := bool(changes)):
        changes = [change for rule in conflict if (change := asker.relaxation(rule, conflict))]
    changes.sort(key=lambda change: abs(change["relaxed"] - change["limit"]) / (abs(change["limit"]) or 1))

    names = [rule.label for rule in conflict]
    quoted = "; ".join(map(repr, names))
    message = f"The rule {quoted} cannot be kept" if len(names) == 1 else f"These rules contradict each other: {quoted}"
    rules = request.model.instance.site_rules
    message += (
        ", given the sites that are fixed or forbidden." if rules.fixed.any() or not rules.capacity.all() else "."
    )
    if len(names) == 1 and len(missed := request.model.out_of_reach(names[0])):
        message += f" Too few sites reach {listing(missed)}."
    if not minimal:
        message += " Time ran out, so fewer of them may do so too."
    if changes:
        lead = (
            "The least change that works"
            if suffices
            else "Other rules conflict too; the least change that ends this conflict"
        )
        message += f" {lead}: {changes[0]['change']}." + "".join(f" Or: {change['change']}." for change in changes[1:4])
    details = {
        "conflict": names,
        "conflict_is_minimal": minimal,
        "relaxations": changes,
        "relaxation_suffices": suffices,
    }
    return message, details


class _Asker:
    """Answers questions about some of the rules, by solving."""

    def __init__(self, request: Request, system: RuleSystem, run: Run) -> None:
        self._request, self._system, self._run = request, system, run
        self.undecided = False

    def _solve(self, objective: Measure, rules: list[Measure]) -> Run:
        run = self._run.follow_up(min(self._run.remaining / 3, SECONDS_A_QUESTION))
        if objective is NOTHING:
            run.tighten(0.0, Scope.WHOLE)
        system = replace(self._system, objective=objective, rules=tuple(rules), offset=0.0)
        Stage(self._request, [system], run, "auto").solve(None)
        return run

    def contradict(self, rules: list[Measure]) -> bool:
        run = self._solve(NOTHING, rules)
        self.undecided |= run.plan is None and run.bound > -math.inf
        return run.bound == -math.inf

    def relaxation(self, rule: Measure, among: list[Measure]) -> dict[str, Any] | None:
        """Return how far a rule must give way for the others to hold, if that is enough."""
        sign = -1 if math.isfinite(rule.high) else 1
        run = self._solve(rule.unbounded(sign), [other for other in among if other is not rule])
        if run.plan is None:
            return None
        relaxed, limit = sign * run.value + 0.0, rule.high if sign < 0 else rule.low
        if len(rule.times):
            total = rule.weight.sum()
            relaxed, limit = relaxed / total if total else 0.0, 1.0 if rule.mandatory else limit / total
            words = f"settle for {min(math.floor(relaxed * 1e4 + 1e-9), 9999) / 100:g}% of the weight"
        elif sign < 0:
            words = f"allow {relaxed:,.10g} instead of {limit:,.10g}"
        else:
            words = f"do with {limit - relaxed:,.10g} fewer"
        change = f"in {rule.label!r}, {words}"
        figures = {"limit": float(limit), "relaxed": float(relaxed), "proved": run.is_proved}
        return {"rule": rule.label, "change": change} | figures
