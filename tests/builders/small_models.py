"""Models so small that their answers are known exactly."""

import numpy as np

import sustainsim as ss
from tests.builders import model


def chips(life, cards=10, spares=5, settings=None, **tables):
    return model(
        {"end": 100, "time_unit": "y"} | (settings or {}),
        bom=[{"parent": "Card", "item": "Chip", "life": life}],
        fleet=f"item,quantity / Card,{cards}",
        stock=f"item,quantity / Chip,{spares}",
        **tables,
    )


def one_year(source, extra="", **settings):
    """Poisson demand with a mean of 40."""
    tables = {"production": "item,year,demand,uncertainty / Part,0,40,poisson"}
    if source == "fleet":
        tables = {"fleet": "item,quantity / Part,40"}
    items = (
        "item,price,shortage_price,leftover_cost,life,order_multiple,minimum_order / Part,10,4x,-2,exponential(mean=1"
        f" y),{extra or ','}"
    )
    return model({"end": 1} | settings, items=items, **tables)


def one_item(units, stock, life, repair, channels="", /, **tables):
    return model(
        {"time_unit": "d"},
        **{
            "items": [{"item": "Pump", "life": life, "status": "available"}],
            "fleet": f"site,item,quantity / Base,Pump,{units}",
            "stock": f"site,item,quantity / Base,Pump,{stock}",
            "sites": f"site,repair_channels / Base,{channels}",
            "repair": [{"site": "*", "item": "*", "time": repair}],
        }
        | tables,
    )


def machine_repair(units, stock, failure_rate, repair_rate, channels):
    """The distribution of the number out of order, from the balance of a birth and death process."""
    weights = [1.0]
    for n in range(units + stock):
        weights.append(
            weights[-1] * min(units, units + stock - n) * failure_rate / (min(n + 1, channels) * repair_rate)
        )
    return np.array(weights) / sum(weights)


def simulate(fleet, engine="simpy", **options):
    return ss.simulate(fleet, engine=engine, workers=1, **({"replications": 1} | options))


ONE_CARD = {"bom": "parent,item / Card,Chip", "fleet": "item,quantity / Card,10"}


YEARS = {"start": 2020, "end": 2040, "time_unit": "y"}


def worn(settings):
    """Records of chips that wear out, whose survivors are ten years old."""
    failures = [{"item": "Chip", "time": age, "failed": True} for age in (6, 7, 8, 8.5, 9, 9.5)]
    failures += [{"item": "Chip", "time": 10, "failed": False, "count": 10}]
    items = "item,price,shortage_price / Chip,10,100"
    options = "item,option,setup_cost / Chip,buy,0 / Chip,redesign,1000"
    return model(YEARS | settings, items=items, failures=failures, options=options, **ONE_CARD)


NAMES = ["=1+1", "<b>", "$x_1$"]


ODD = model(
    {"name": "<script>", "end": 10, "time_unit": "y", "costs.unit_unavailable": 50},
    items=[
        {"item": name, "price": 2, "life": "exponential(mean=4)", "obsolete_on": 0.5, "lead_time": 0.1}
        for name in NAMES
    ],
    bom=[{"parent": "@card", "item": name} for name in NAMES],
    fleet="site,item,quantity / <i>,@card,3",
    stock=[{"site": "<i>", "item": name, "quantity": 2} for name in NAMES],
    options="item,option,setup_cost / *,buy,0 / *,redesign,90",
    failures=[{"item": name, "time": time} for name in NAMES for time in (1, 2, 4)],
)
