"""Keeps a study from running for minutes on parts whose lives are very short."""

from sustainsim.resolved.fleet import ResolvedFleet

MANY_RENEWALS = 100  # of the mean socket. A fleet that is only large keeps all its histories
MOST_FAILURES = 20_000_000  # in all the histories of one run
FEWEST_HISTORIES = 50


def affordable(fleet: ResolvedFleet, count: int, usual: int, fewest: int = 0) -> tuple[int, list[str]]:
    """How many histories to run, and an assumption if that is fewer than ``count``. Only the ``usual`` one is cut."""
    failures = sum(
        cohort.count * line.quantity * (fleet.horizon - max(cohort.born, 0.0)) / (life.mean * cohort.stretch)
        for cohort, line, life in fleet.failing_lines()
    )
    if count != usual or failures <= MANY_RENEWALS * fleet.socket_count:
        return count, []
    fewer = max(int(MOST_FAILURES / failures) // 10 * 10, FEWEST_HISTORIES, fewest)
    if fewer >= count:
        return count, []
    said = (
        f"Each history has about {float(f'{failures:.2g}'):,.0f} failures, so {fewer:,} were run in place of the usual"
        f" {usual:,}. Any other number of histories that you ask for is run in full."
    )
    return fewer, [said]
