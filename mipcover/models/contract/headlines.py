"""Headlines that several models share, and the phrases that the others build theirs from.

A headline states the objective in a planner's words. It also heads plans that break the model's rules, such as
today's, so it says only what the result's own figures show.
"""

from mipcover.phrases import counted, number, share
from mipcover.record import Record


def placed(result: Record, noun: str | None = None) -> str:
    """Return "15 sites", or "20 vehicles at 15 sites" if they have a noun or some share a site."""
    sites, facilities = result.sites.index.nunique(), int(result.sites["count"].sum())
    if noun is None and facilities == sites:
        return counted(sites, "site")
    return f"{counted(facilities, noun or 'facility')} at {counted(sites, 'site')}"


def acting(result: Record, verb: str, noun: str | None = None) -> str:
    """Return what is placed, with a verb that agrees: "1 site covers"."""
    ending = "es" if verb.endswith("ch") else "s"
    return f"{placed(result, noun)} {verb}{ending * int(result.sites['count'].sum() == 1)}"


def portion(result: Record, part: float | None = None, how: str = "") -> str:
    """Return a part of the demand, by default the covered one: "50.0% of the demand twice (12 of 24)"."""
    part, total = result.details["covered_weight"] if part is None else part, result.details["total_weight"]
    if "worst_case_weight" in result.demand:
        total = float(result.demand["worst_case_weight"].sum())
    return f"{share(part, total)} of the demand{how and ' '}{how} ({number(part)} of {number(total)})"


def costing(result: Record, cost: float | None) -> str:
    """Without a column of costs each site costs 1, which the count of sites has already said."""
    return f" at a cost of {number(cost)}" if "cost" in result.details and cost is not None else ""


def covers(result: Record) -> str:
    return f"{acting(result, 'cover')} {portion(result)}."


def covers_at_cost(result: Record) -> str:
    return f"{acting(result, 'cover')} {portion(result)}{costing(result, result.details.get('cost'))}."


def covers_twice(result: Record, noun: str | None = None) -> str:
    once = share(result.details["covered_weight"], result.details["total_weight"])
    return f"{acting(result, 'cover', noun)} {portion(result, result.objective, 'twice')}, and {once} at least once."


def serves(result: Record) -> str:
    return f"{acting(result, 'serve')} {portion(result)}."


def serves_at_cost(result: Record) -> str:
    return f"{acting(result, 'serve')} {portion(result)}{costing(result, result.objective)}."


def if_none_busy(result: Record) -> str:
    """Say what plain coverage is, beside an objective that allows for busy vehicles."""
    covered = share(result.details["covered_weight"], result.details["total_weight"])
    if (mean := result.parameters["busy"]) is None and (mean := result.details.get("busy")) is None:
        return f"If no vehicle were ever busy, the plan would cover {covered} of the demand."
    busy = f"{mean * 100:.3g}%"
    return f"A vehicle is busy {busy} of the time. If none ever were, the plan would cover {covered} of the demand."
