"""Tasks for this moment, and events for later."""

import numpy as np

from sustainsim.engines.array.tracked.codes import LAST, NONE, SOON
from sustainsim.engines.array.tracked.state import Task, Workspace
from sustainsim.kernels import distributions, heap, variates
from sustainsim.kernels.compiler import WorkspaceFull, hot, kernel
from sustainsim.kernels.distributions import Component
from sustainsim.kernels.records import Rows

_LISTS = LAST + 1


@hot
def post(w: Workspace, turn: int, kind: int, subject: int, detail: int) -> None:
    """Adds a task to the list FIRST, SOON or LAST."""
    span = w.task_lists[turn]
    index = _LISTS * span.tail + turn
    if index >= len(w.tasks):
        raise WorkspaceFull("tasks")
    task = w.tasks[np.uint64(index)]
    task.kind, task.subject, task.detail = kind, subject, detail
    span.tail += 1


@hot
def next_task(w: Workspace, turn: int) -> Task:
    """Takes the oldest task of a list that has one. Read it before posting another."""
    span = w.task_lists[turn]
    task = w.tasks[np.uint64(_LISTS * span.head + turn)]
    span.head += 1
    if span.head == span.tail:
        span.head = span.tail = 0
    return task


@kernel
def duration(table: Rows[Component], index: int, source: variates.Source) -> float:
    """As ``distributions.draw``, but quicker for the commonest families."""
    row = table[np.uint64(index)]
    if row.parts == 1:
        if row.family == distributions.CONSTANT:
            return row.a
        if row.family == distributions.EXPONENTIAL or row.family == distributions.WEIBULL:
            hazard = variates.exponential(source)
            if row.family == distributions.EXPONENTIAL:
                return row.a * hazard
            return distributions.weibull_age(row.a, row.b, row.c, hazard)
    return distributions.draw(table, index, source)


@hot
def hours_of(w: Workspace, distribution: int, source: variates.Source) -> float:
    """A time drawn from ``distribution``; with NONE, zero."""
    return 0.0 if distribution == NONE else duration(w.distributions, distribution, source)


@hot
def after(w: Workspace, hours: float, kind: int, subject: int) -> None:
    """Queues a task for when this many hours have passed."""
    run = w.run[0]
    if hours:
        run.posted += 1
        heap.push(w.heap, run, run.now + hours, run.posted, subject, kind)
    else:
        post(w, SOON, kind, subject, NONE)


@hot
def later(w: Workspace, distribution: int, source: variates.Source, kind: int, subject: int) -> None:
    """As ``after``, for a time drawn from ``distribution``."""
    after(w, hours_of(w, distribution, source), kind, subject)
