"""Fits the constants of `finite-fleet` again, by least squares on its relative error in the EBO.

It fits to simulations of generated networks, and scores on others: the first of those that `sparing_accuracy` uses.
It changes nothing. The shipped values are in `FittedConstants`.
"""

import argparse
import json
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import approx_fprime, least_squares

import sustainsim as ss
from sustainsim.solvers.sparing.evaluate import Formula
from sustainsim.solvers.sparing.feedback import FittedConstants
from sustainsim.studies.spares.setup import Network, prepare
from validation.sparing_networks import stocked_network

FIRST_FITTING_SEED, FIRST_HELD_OUT_SEED = 100_000, 0
REPLICATIONS = 8
AVAILABILITIES = (0.5, 0.99)  # a network counts if its simulated availability lies between these
WORTH_SIMULATING = (0.4, 0.997)  # and it is simulated only if the shipped formula's lies between these
STARTS = {"neutral": FittedConstants(*[1.0] * len(FittedConstants._fields)), "shipped": FittedConstants()}
STEP = 1e-4  # of the finite differences. It is absolute, since a relative one would find no slope near zero
LEAST_GAIN = 1e-4  # the fit ends when a step removes less than this share of the squared error


class Case(NamedTuple):
    """A stocked network, and the EBO that the formula should give for it."""

    network: Network
    ebo: float


def simulated_cases(first_seed: int, wanted: int, cache: dict[str, list[float]]) -> list[Case]:
    """``cache`` holds the simulated availability and EBO by seed, and gains those that it lacks."""
    cases, seeds = [], count(first_seed)
    while len(cases) < wanted:
        seed = next(seeds)
        model, _ = stocked_network(seed)
        network, _ = prepare(model)
        by_formula = Formula(network.pipelines, "finite-fleet").evaluate(network.stock).availability
        if not WORTH_SIMULATING[0] < by_formula < WORTH_SIMULATING[1]:
            continue
        if str(seed) not in cache:
            found = ss.simulate(model, replications=REPLICATIONS, seed=seed, workers=1).to_dict()
            cache[str(seed)] = [found["availability"]["mean"], found["ebo"]["mean"]]
        availability, ebo = cache[str(seed)]
        if AVAILABILITIES[0] <= availability <= AVAILABILITIES[1]:
            cases.append(Case(network, ebo))
    return cases


def formula_ebo(network: Network, constants: FittedConstants) -> float:
    """The EBO of the network's stock, by `finite-fleet` with these constants."""
    return Formula(network.pipelines, "finite-fleet", constants).evaluate(network.stock).ebo


def errors(constants: FittedConstants, cases: list[Case]) -> np.ndarray:
    """The formula's relative error in each case."""
    return np.array([formula_ebo(case.network, constants) / case.ebo - 1 for case in cases])


def fit(cases: list[Case], start: FittedConstants) -> tuple[FittedConstants, np.ndarray]:
    """The best constants that are not negative, and their standard errors.

    Those are by the sandwich estimator, since the formula's error is far larger in some networks than in others.
    """

    def residuals(values: np.ndarray) -> np.ndarray:
        return errors(FittedConstants(*values), cases)

    def jacobian(values: np.ndarray) -> np.ndarray:
        return approx_fprime(values, residuals, STEP)

    found = least_squares(residuals, start, jacobian, bounds=(0, np.inf), ftol=LEAST_GAIN)
    if not found.success:
        raise RuntimeError(f"The fit did not converge ({found.message}). Give it more networks.")
    influence = np.linalg.pinv(found.jac) * found.fun
    return FittedConstants(*found.x.tolist()), np.linalg.norm(influence, axis=1)


def report(fitting: list[Case], held_out: list[Case], start: FittedConstants) -> str:
    """The shipped constants beside the refitted ones, and the errors of each."""
    refitted, stderr = fit(fitting, start)
    constants = {"shipped": FittedConstants(), "start": start, "refitted": refitted}
    values = pd.DataFrame({**constants, "standard error": stderr}, index=FittedConstants._fields)
    rows = {}
    for kind, cases in (("fitting", fitting), ("held-out", held_out)):
        for name, chosen in constants.items():
            sizes = 100 * np.abs(errors(chosen, cases))
            row = {"mean": sizes.mean(), "root mean square": np.sqrt(np.mean(sizes**2)), "worst": sizes.max()}
            rows[f"{len(cases)} {kind} networks", name] = row
    return f"{values.round(2)}\n\nError in the EBO (%)\n{pd.DataFrame(rows).T.round(2)}"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=380, help="how many to fit to (default: %(default)s)")
    parser.add_argument("--held-out", type=int, default=120, help="how many to score on (default: %(default)s)")
    parser.add_argument("--start", choices=STARTS, default="neutral", help="neutral, the default, sets each to 1")
    parser.add_argument("--cache", type=Path, help="a JSON file that keeps the simulations for the next run")
    options = parser.parse_args(arguments)
    if options.networks <= len(FittedConstants._fields) or options.held_out < 1:
        parser.error("give more --networks than there are constants, and at least one --held-out")
    cache = {}
    if options.cache and options.cache.exists():
        cache = json.loads(options.cache.read_text())
    try:
        fitting = simulated_cases(FIRST_FITTING_SEED, options.networks, cache)
        held_out = simulated_cases(FIRST_HELD_OUT_SEED, options.held_out, cache)
    finally:
        if options.cache:
            options.cache.write_text(json.dumps(cache))
    print(report(fitting, held_out, STARTS[options.start]))


if __name__ == "__main__":
    main()
