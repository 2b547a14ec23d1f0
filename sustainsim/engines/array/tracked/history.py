"""One history of tracked items, along its timeline."""

import math
from collections.abc import Callable

from sustainsim.engines.array import ledger
from sustainsim.engines.array.layout import FIELD, REFRESH, RETIRE, Step
from sustainsim.engines.array.metering import expect, forget_warm_up, gauge_hours
from sustainsim.engines.array.tracked import codes, fielding, items, losses, schedule, units, usage
from sustainsim.engines.array.tracked.agenda import next_task, post
from sustainsim.engines.array.tracked.codes import FIRST, LAST, NONE, ONE
from sustainsim.engines.array.tracked.events import run_until
from sustainsim.engines.array.tracked.state import Periods, Timeline, Workspace
from sustainsim.engines.records import network as meters
from sustainsim.kernels import distributions, variates
from sustainsim.kernels.compiler import EntryPoint, as_int, kernel, spliced
from sustainsim.kernels.records import Word
from sustainsim.kernels.reference import by_reference


@spliced
def _open(w: Workspace, t: Timeline, key: Word) -> None:
    """Seeds the random streams, and takes the lives that this history has drawn."""
    ledger.open_ledger(w, key)
    for index in range(len(w.shelves)):
        w.shelves[index].rng = variates.scramble(w.stores[index].rng)
    distributions.set_drawn(w.distributions, t.drawn_shapes, t.drawn_scales)
    for row in w.distributions[: len(t.drawn_shapes)]:
        row.mean = row.a if row.family == distributions.EXPONENTIAL else row.b * math.gamma(1 + 1 / row.a)
    for line in w.lines:
        line.rng = variates.scramble(line.key ^ key)
    # The items that hold nothing share a tree in which nothing is ever due.
    w.dues[1], w.run[0].dues_used = math.inf, 2


@spliced
def _reassign(w: Workspace, t: Timeline, step: Step) -> None:
    """A move has the two sites as its list, and a change of usage those that it reaches."""
    action, is_move, reached = t.actions[step.subject], step.kind == codes.MOVE, 0
    for entry in range(step.first, step.first + 1 if is_move else step.stop):
        to, most = (w.lists[entry + 1], step.quantity) if is_move else (w.lists[entry], len(w.units))
        reached += usage.reassign(w, action, w.lists[entry], to, most)
    ledger.note(w, step.kind, action.type, NONE, w.lists[step.first + 1] if is_move else action.site, reached)


@spliced
def _put_in_repair(w: Workspace, index: int, quantity: int) -> None:
    for _ in range(quantity):
        number = items.make(w, as_int(w.shelves[index].item))
        w.items[number].shelf, w.items[number].job = index, codes.REPAIR
        expect(w, w.shelves[index], ONE)
        post(w, FIRST, codes.ENTER_SHOP, number, NONE)


@spliced
def _take_step(w: Workspace, t: Timeline, step: Step) -> None:
    if step.kind == FIELD:
        cohort = t.cohorts[step.subject]
        fielding.field(w, cohort, step.subject)
        ledger.note(w, as_int(FIELD), as_int(w.lines[cohort.line].type), NONE, NONE, step.quantity)
    elif step.kind == RETIRE:
        schedule.retire(w, t, step)
    elif step.kind == REFRESH:
        schedule.harvest_refreshed(w, step, t.actions[step.subject])
        schedule.redesign(w, step, t.actions[step.subject], step.stop - step.first == len(t.cohorts))
    elif step.kind == codes.USAGE or step.kind == codes.MOVE:
        _reassign(w, t, step)
    elif step.kind == codes.MOVE_SPARES:
        losses.move_spares(w, w.lists[step.first], w.lists[step.first + 1], step.quantity)
    elif step.kind == codes.IN_REPAIR:
        _put_in_repair(w, step.subject, step.quantity)
    elif step.kind == codes.OBSOLETE:
        losses.give_up_order(w, step.subject, as_int(w.shelves[step.subject].item))
    else:
        losses.stock_step(w, step)


@kernel
def _close_period(w: Workspace, out: Periods, period: int) -> None:
    run = w.run[0]
    ends_warm_up = run.steady and period == 0
    ledger.close_period(out, period)
    for kind in range(len(w.spent)):
        out.spent_by_period[period, kind], w.spent[kind] = w.spent[kind], 0.0
    for index in range(len(w.shelves)):
        shelf = w.shelves[index]
        expect(w, shelf, as_int(0))
        if ends_warm_up:
            forget_warm_up(w, index, shelf)
        out.hole_hours[period, shelf.site] += gauge_hours(w, index, as_int(meters.DOWN))
    for serial in range(run.units_fielded):
        units.catch_up(w, serial)
    for site in range(len(w.sites)):
        for kind in range(w.site_hours.shape[1]):
            out.hours_by_period[period, site, kind] = w.site_hours[site, kind]
    if ends_warm_up:
        for kind in range(len(w.counts)):
            out.warm_up_counts[kind] = w.counts[kind]
        for kind in range(len(w.types)):
            w.types[kind].overhauls = 0


def _history_kernel(digest: int) -> Callable[[Workspace, Timeline, Periods, Word], int]:
    def run_tracked_history(workspace: Workspace, timeline: Timeline, periods: Periods, key: Word) -> int:
        _open(workspace, timeline, key)
        w, t, out = by_reference(workspace), by_reference(timeline), by_reference(periods)
        run, step, period = w.run[0], as_int(0), as_int(0)
        for index in range(len(w.lines)):
            items.draw_life(w.distributions, w.lines[index])
        while period < len(t.period_ends) and not t.stop[0]:
            step_time = t.steps[step].time if step < len(t.steps) else math.inf
            run.until = run.now if w.task_lists[LAST].tail else min(step_time, t.period_ends[period])
            if step >= run.steps_before_start:
                run_until(w, t.stop)
            if step_time <= run.now:
                _take_step(w, t, t.steps[step])
                step += 1
            elif w.task_lists[LAST].tail:
                task = next_task(w, LAST)
                losses.check_for_eom(w, as_int(task.subject), as_int(task.detail))
            else:
                _close_period(w, out, period)
                period += 1
        return digest

    return run_tracked_history


run_history = EntryPoint(_history_kernel, "the array engine")
