"""Why so few sites cannot reach the demand."""

import math

from mipcover.forms.assignment import TravelForm
from mipcover.forms.run import Run
from mipcover.methods.radius.question import Question

# The count only adds to a message, so it is not worth a long wait.
COUNTING_SECONDS = 10


def explain_too_few(form: TravelForm, run: Run, can_count: bool = True) -> str:
    """Say that the sites cannot reach the demand and, where plain set covering tells, how many can."""
    most, remedy = int(form.sites.type_limit[0]), "Raise p, or add the missing travel."
    count = run.follow_up(min(run.remaining, COUNTING_SECONDS))
    if can_count:
        with run.phase("explain"):
            Question.of_reaching_all(form, run).fewest(count)
    if count.plan is None:
        return f"With p = {most}, no plan reaches enough of the demand. {remedy}"
    needed = f"It takes {-count.value:.0f} sites" if count.is_proved else f"{-count.value:.0f} sites are enough"
    if form.reach == math.inf:
        return f"With p = {most}, no plan reaches every point. {needed}. {remedy}"
    remedy = "Raise p or the radius; p-center finds the least radius for this p."
    return f"With p = {most}, no plan reaches every point within {form.reach:g}. {needed}. {remedy}"
