"""One End of Maintenance history: the event loop, and how a failure is served."""

import math
from collections.abc import Callable

from sustainsim.engines.array import layout, ledger
from sustainsim.engines.array.fleet import cards, sockets, streams
from sustainsim.engines.array.fleet.state import SUBSTITUTE_CHARGE, UNTIL_CARD_LOST, UNTIL_FIRST_EOM, Workspace
from sustainsim.engines.array.layout import EOM, HARVESTED_PART, NONE, SPARE_CARD, SPARE_PART, Step
from sustainsim.engines.array.stock_events import stock_step_kernel
from sustainsim.kernels import distributions, heap, pacing, variates
from sustainsim.kernels.compiler import EntryPoint, as_bool, as_int, hot, kernel, spliced
from sustainsim.kernels.records import Word
from sustainsim.resolved import costs

CARD_TAKEN = -1.0


@hot
def _nothing(w: Workspace, index: int) -> None:
    pass


stock_step = stock_step_kernel(before=streams.queue_users, after=_nothing)


@hot
def _repaired(w: Workspace, source: int, line: int, store: int) -> None:
    ledger.note(w, source, line, store, NONE, 1)
    ledger.charge(w, costs.REPAIR, 1)


@hot
def _take_spare(w: Workspace, first: int, stop: int) -> int:
    for position in range(first, stop):
        index = w.lists[position]
        store = w.stores[index]
        if store.reserved and store.good - store.reserved <= 1:
            streams.queue_users(w, index)
        if ledger.find_good(w, index):
            ledger.change(w.run[0], store, -1, 0)
            return index
    return NONE


@kernel
def _serve_without_spare_part(w: Workspace, number: int, place: int) -> float:
    """Tries a spare card, and then a harvested part. With neither, the card is refreshed or lost."""
    run, stream = w.run[0], w.streams[number]
    cohort = w.cohorts[stream.cohort]
    card, line = w.cards[cohort.card], w.lines[stream.line]
    if math.isnan(run.first_shortage):
        run.first_shortage = run.now
    store = _take_spare(w, card.first_store, card.stop_store)
    if store == NONE and stream.pool != NONE and w.stores[stream.pool].good:
        _repaired(w, HARVESTED_PART, stream.line, stream.pool)
        return sockets.take_from_pool(w, w.stores[stream.pool])
    vacant = number if place == NONE else NONE
    if place == NONE:
        place = cards.any_unswapped(w, cohort)
    if store != NONE:
        _repaired(w, SPARE_CARD, stream.line, store)
    else:
        if math.isnan(line.first_eom):
            line.first_eom = run.now
        if run.refresh_at_eom:
            cards.refresh(w, card.first_cohort, card.stop_cohort, vacant, place)
            return CARD_TAKEN
        ledger.note(w, EOM, stream.line, NONE, NONE, 1)
        card.lost += 1
        run.over = run.until == UNTIL_FIRST_EOM or (run.until == UNTIL_CARD_LOST and card.in_service == 1)
    cards.remove(w, cohort, place, vacant, as_bool(True), store != NONE)
    return CARD_TAKEN


@spliced
def _serve(w: Workspace, number: int, place: int) -> float:
    """The life fraction of the part that goes into the socket, or CARD_TAKEN if none does."""
    run, stream = w.run[0], w.streams[number]
    for position in range(stream.first_sale, stream.stop_sale):
        sale = w.sales[position]
        if sale.since < run.now <= sale.until:
            w.charges[run.period, SUBSTITUTE_CHARGE] += sale.price * ledger.discount_factor(run)
            _repaired(w, SPARE_PART, stream.line, as_int(NONE))
            return 1.0
    store = _take_spare(w, stream.first_store, stream.stop_store)
    if store == NONE:
        return _serve_without_spare_part(w, number, place)
    _repaired(w, SPARE_PART, stream.line, store)
    return 1.0


@spliced
def _next_failure(w: Workspace) -> None:
    """Serves the first event in the queue. Its subject is a socket, or if negative, a stream's next original."""
    run, entry = w.run[0], w.heap[0]
    time, subject, stamp = entry.time, as_int(entry.subject), entry.stamp
    heap.pop(w.heap, run)
    if subject >= 0 and w.sockets[subject].stamp != stamp:
        return
    number = as_int(w.sockets[subject].stream) if subject >= 0 else -1 - subject
    stream, place = w.streams[number], as_int(NONE)
    if not stream.live or (subject < 0 and stream.originals == 0):
        return
    ledger.spend_event(run)
    ledger.set_clock(run, time)
    if subject < 0:
        life = streams.take_next(w, stream)
        real = streams.is_real(stream, w.choosers[number])
        streams.enqueue(w, number)
        if not real:
            return
    else:
        streams.catch_up(w, number)
        life = sockets.next_life(w.distributions, stream, w.choosers[number])
        life = sockets.paced(w.distributions, w.clocks, stream, time, life)
        place = as_int(w.sockets[subject].place)
        if place == NONE:
            sockets.strike_off(w, stream, subject)
    fraction = 1.0
    for _ in range(pacing.batch_size(stream, w.choosers[number])):
        fraction = _serve(w, number, place)
        if fraction == CARD_TAKEN:
            return
    if stream.clock and 0 < fraction < 1:
        # A harvested part meets the pace for its own, shorter life.
        life = fraction * sockets.next_life(w.distributions, stream, w.choosers[number])
        life = sockets.paced(w.distributions, w.clocks, stream, time, life) / fraction
    due = time + life * fraction * stream.stretch
    if place == NONE:
        sockets.refill(w, number, due, life)
    else:
        sockets.arm(w, subject, due, life)


@spliced
def _take_step(w: Workspace, step: Step) -> None:
    ledger.set_clock(w.run[0], step.time)
    if step.kind == layout.FIELD:
        cohort = w.cohorts[step.subject]
        cards.enter_service(w, cohort)
        streams.open_period(w, cohort.first_stream, cohort.stop_stream)
        ledger.note(w, layout.FIELD, NONE, NONE, cohort.card, cohort.count)
    elif step.kind == layout.RETIRE:
        cards.retire(w, step)
    elif step.kind == layout.REFRESH:
        cards.refresh(w, step.first, step.stop, as_int(NONE), as_int(NONE))
    else:
        stock_step(w, step)


@spliced
def _begin(w: Workspace, key: Word) -> None:
    ledger.open_ledger(w, key)
    distributions.set_drawn(w.distributions, w.drawn_shapes, w.drawn_scales)
    for period in range(len(w.period_ends)):
        w.later[period].next = 0
    for number in range(len(w.streams)):
        w.streams[number].rng = variates.scramble(w.streams[number].key ^ key)
        w.choosers[number].rng = variates.scramble(w.streams[number].rng)
    for cohort in w.cohorts:
        cohort.rng = variates.scramble(cohort.key ^ key)
        if cohort.born <= 0:
            cards.enter_service(w, cohort)


@spliced
def _run_period(w: Workspace, period: int, step: int) -> int:
    """Runs to the end of the period or of the history, from this step of the timeline. Gives the next step."""
    run = w.run[0]
    run.period_start, run.elapsed_before = run.now, run.elapsed
    run.period, run.period_end = period, w.period_ends[period]
    heap.call_in(w.heap, w.later, run)
    streams.open_period(w, as_int(0), len(w.streams))
    while not run.over and not w.stop[0]:
        step_due = step < len(w.steps) and w.steps[step].time <= run.period_end
        if run.queued and w.heap[0].time <= (w.steps[step].time if step_due else run.period_end):
            _next_failure(w)
        elif step_due:
            _take_step(w, w.steps[step])
            step += 1
        else:
            ledger.set_clock(run, run.period_end)
            break
    run.over |= w.stop[0] != 0
    return step


def _history_kernel(digest: int) -> Callable[[Workspace, Word], int]:
    def run_fleet_history(w: Workspace, key: Word) -> int:
        if w.stop[0]:
            return digest
        _begin(w, key)
        step = as_int(0)
        for period in range(len(w.period_ends)):
            if w.run[0].over:
                ledger.carry_forward(w, period)
            else:
                step = _run_period(w, period, step)
                streams.catch_up_all(w)
                ledger.close_period(w, period)
            for kind in range(len(w.cards)):
                w.lost[period, kind] = w.cards[kind].lost
        return digest

    return run_fleet_history


run_history = EntryPoint(_history_kernel, "the array engine")
