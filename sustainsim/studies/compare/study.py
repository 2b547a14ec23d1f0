"""How far is each formula from the closed-loop simulation?"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
import pandas as pd

from sustainsim.core.streams import DEFAULT_SEED
from sustainsim.engines.runner.batches import Progress, Runner, whole_number
from sustainsim.model.model import Model
from sustainsim.report.charts import Bars, Chart, Lines
from sustainsim.report.document import Table, percent, with_error
from sustainsim.solvers.sparing.arrays import METHODS
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.shared.arguments import check_common
from sustainsim.studies.shared.options import Cluster, Option, Seed, Workers, read_whole_numbers
from sustainsim.studies.spares.setup import Network, prepare

FLEET_SIZES = (1, 2, 4, 8, 16, 32, 64, 128)
SIMULATION = "simulation"
PREMISE = (
    "The simulation is of the steady state. It has the operating rules, repair channels, wear-out,"
    " lateral supply and stock events, but like the formulas no obsolescence and no schedule."
)


def compare(
    model: Model,
    *,
    fleet_sizes: Annotated[
        Sequence[int], Option("Units per base to sweep over, or none.", "N,N", read=read_whole_numbers)
    ] = FLEET_SIZES,
    seed: Seed = DEFAULT_SEED,
    workers: Workers = None,
    client: Cluster = None,
    progress: Progress | None = None,
) -> Result:
    """Every method beside the steady-state simulation of the model's stock.

    Then the same for each of ``fleet_sizes``, in units per base, with each base's total demand held constant.
    """
    check_common(model, seed)
    runner = Runner(workers, progress, client)
    sizes = sorted({whole_number(size, "a fleet size") for size in fleet_sizes})
    network, remarks = prepare(model)
    methods, engine = _side_by_side(network, runner, seed, "Simulating")
    sweeps = []
    for size in sizes:
        table, _ = _side_by_side(network.with_units_per_base(size), runner, seed, f"{size} units per base")
        sweeps.append(table.assign(units_per_base=size))
    columns = ["units_per_base", *methods.columns]
    sweep = pd.concat(sweeps, ignore_index=True)[columns] if sweeps else pd.DataFrame(columns=columns)
    simulated, formulas = methods.iloc[0], methods.iloc[1:]
    answer = [
        f"The closed-loop simulation gives an EBO of {with_error(simulated['ebo'], simulated['ebo_stderr'])} and an"
        f" availability of {percent(simulated['availability'])}."
    ]
    charts: list[Chart] = []
    if sweeps:
        logarithmic = (sweep["ebo"] > 0).all() and sweep["ebo"].max() > 10 * sweep["ebo"].min()
        charts.append(
            Lines(
                name="fleet_size",
                title="EBO by fleet size, at constant total demand",
                frame=sweep[sweep["method"] != SIMULATION],
                x="units_per_base",
                y="ebo",
                series="method",
                x_scale="log",
                y_scale="log" if logarithmic else "linear",
                x_label="Units per base",
                y_label="Expected backorders",
                points=sweep[sweep["method"] == SIMULATION],
                points_label=SIMULATION,
            )
        )
    if simulated["ebo"] > 0:
        ranked = formulas.sort_values("error", key=abs, kind="stable")
        near, far = ranked.iloc[0], ranked.iloc[-1]
        answer.insert(
            0,
            f"{near['method']} comes nearest to the simulation, with an error of {percent(near['error'])} in the EBO;"
            f" {far['method']} is furthest, with {percent(far['error'])}.",
        )
        title, labels = "Error in the EBO, against the simulation", list(ranked["method"])
        charts.append(Bars(name="errors", title=title, labels=labels, values=list(ranked["error"]), percent=True))
    note = "Error is the formula's EBO over the simulated one, less 1. Its standard error is the simulation's."
    warnings = list(remarks.warnings)
    if rules := ", ".join(network.resolved.operating_rules):
        warnings.append(f"All methods but finite-fleet stay as published, and leave out {rules}.")
    return make_result(
        "compare",
        model,
        answer=answer,
        summary={"methods": methods.to_dict("records"), "fleet_sizes": sweep.to_dict("records")},
        tables=[
            Table("methods", "Each method beside the simulation", methods, note, terminal_rows=6),
            Table("fleet_sizes", "The same by fleet size, at constant total demand", sweep, note),
        ],
        charts=charts,
        warnings=warnings,
        assumptions=[PREMISE, *remarks.assumptions],
        options={"seed": seed, "engine": engine, "fleet_sizes": sizes},
    )


def _side_by_side(network: Network, runner: Runner, seed: int, label: str) -> tuple[pd.DataFrame, str]:
    from sustainsim.solvers.sparing.evaluate import Formula
    from sustainsim.studies.spares.trials import Trials

    trial = Trials(network, runner).in_full(network.stock, seed, label)
    published = network.as_published()
    rows = [(SIMULATION, trial.ebo, trial.ebo_stderr, np.nan, np.nan, trial.availability, trial.stderr)]
    simulated = trial.ebo or np.nan
    for method in METHODS:
        seen = network if method == "finite-fleet" else published
        found = Formula(seen.pipelines, method).evaluate(seen.stock)
        ratio = found.ebo / simulated
        ratio_stderr = ratio * trial.ebo_stderr / simulated
        rows.append((method, found.ebo, np.nan, ratio - 1, ratio_stderr, found.availability, np.nan))
    columns = ["method", "ebo", "ebo_stderr", "error", "error_stderr", "availability", "availability_stderr"]
    return pd.DataFrame(rows, columns=columns), trial.engine
