"""The two engines against each other, on generated networks with every operating rule on."""

from collections.abc import Iterator

from tests.builders.networks import differences, gaps, on_both_engines, operated_network, resolved_network
from validation.common import Figure, at_most, reported, same, sized

FIXED_NETWORKS, RANDOM_NETWORKS = sized(60, 600), sized(2, 16)
HISTORIES = 100, 2000  # on SimPy, and on the array engine


def figures() -> Iterator[Figure]:
    """Of 1,000 normal errors, the largest passes 4.5 once in 150 times."""
    found = [differences(seed) for seed in range(FIXED_NETWORKS)]
    yield reported(f"Events in {FIXED_NETWORKS:,} networks with fixed lives and times", sum(n for _, n in found))
    yield same("Those networks in which any event or figure differs", 0, sum(bool(names) for names, _ in found))
    errors: list[float] = []
    for seed in range(RANDOM_NETWORKS):
        resolved = resolved_network(operated_network(seed, fixed=False, steady=seed % 4 == 3))
        errors += gaps(resolved, *on_both_engines(resolved, seed, *HISTORIES)).values()
    yield reported(f"Means compared in {RANDOM_NETWORKS} networks with random lives and times", len(errors))
    yield at_most("The largest difference, in standard errors", 4.5, max(map(abs, errors)))
