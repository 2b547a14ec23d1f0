"""The buy study's charts."""

import numpy as np
import pandas as pd

from sustainsim.report.charts import Bars, Chart, Histogram, Lines
from sustainsim.studies.buy.outcome import MOST_CURVES, BuyOutcome
from sustainsim.studies.shared.charts import estimates

PARTS_IN_REPORT = 3
FEW_QUANTITIES = 15  # where lots leave only so few, each is marked, as none between them can be ordered
_CHANCES = np.array([0.01, *np.arange(1, 19) / 20, *np.arange(92, 100) / 100])


def charts(outcome: BuyOutcome) -> list[Chart]:
    """Every chart, the main one first. A buy for a confidence is explained by its chance, and any other by its cost."""
    by_cost = outcome.confidence is None
    made: list[Chart] = []
    # One part alone, since the search for a quantity is made for all the parts at once.
    if not by_cost and len(outcome.parts) == 1:
        made.append(_chance_of_lasting(outcome))
    has_costs = bool(outcome.cost["mean"]) or by_cost
    for rank, (index, part) in enumerate(outcome.parts.head(MOST_CURVES).iterrows()):
        if has_costs:
            made.append(_cost_by_quantity(outcome, part, in_report=by_cost and rank < PARTS_IN_REPORT))
        made.append(
            Histogram(
                name=f"demand for {part['item']}",
                title=f"Demand: {part['item']}",
                values=outcome.training.needed[:, index],
                marks={"Mean demand": part["needed_mean"], "Bought and on hand": part["quantity"] + part["on_hand"]},
                x_label="Parts needed",
                y_label="Share of futures",
                in_report=rank < PARTS_IN_REPORT,
            )
        )
    if has_costs and len(outcome.by_kind):
        made.append(_cost_by_kind(outcome.by_kind))
    return made


def _chance_of_lasting(outcome: BuyOutcome) -> Lines:
    part = outcome.parts.iloc[0]
    chances = [chance for chance in _CHANCES.tolist() if (1 - chance) * outcome.count >= 1] or [0.5]
    frame = pd.DataFrame({"quantity": [outcome.training.lasting(chance)[0] for chance in chances], "chance": chances})
    return Lines(
        name="chance",
        title=f"How many to buy, for each chance of lasting: {part['item']}",
        frame=frame.drop_duplicates("quantity", keep="last"),
        x="quantity",
        y="chance",
        percent=True,
        x_label="Quantity bought",
        y_label="Chance of lasting, at least",
        points=pd.DataFrame({"quantity": [part["quantity"]], "chance": [outcome.confidence]}),
        points_label=f"{part['quantity']:,}",
    )


def _cost_by_quantity(outcome: BuyOutcome, part: pd.Series, in_report: bool) -> Lines:
    curve = outcome.curves[outcome.curves["item"] == part["item"]]
    return Lines(
        name=f"cost of {part['item']}",
        title=f"Expected cost by quantity: {part['item']}",
        frame=curve,
        x="quantity",
        y="cost",
        x_label="Quantity bought",
        style="dots" if len(curve) <= FEW_QUANTITIES else "line",
        money=True,
        points=curve[curve["quantity"] == part["quantity"]],
        points_label=f"{part['quantity']:,}",
        in_report=in_report,
    )


def _cost_by_kind(kinds: pd.DataFrame) -> Bars:
    look = {"x_label": "Mean discounted cost", "money": True, "in_report": len(kinds) > 1}
    labels = kinds["kind"].str.replace("_", " ")
    return estimates("costs", "Cost by kind", labels, kinds["mean"], kinds["stderr"], **look)
