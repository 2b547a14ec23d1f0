"""Writes ``format-1/``. Run it only with commit 1fe088b as ``sustainsim``: what it writes is the promise.

Copy this folder into a checkout of that commit, and there run ``python -m tests.release.record``.
"""

import json

import sustainsim as ss
from tests.generated import generated_fleet
from tests.helpers import model
from tests.release import cases
from tests.release.cases import RECORDED
from tests.test_network_rules import generated_network

TABLES = ("items", "bom", "fleet", "stock", "sites", "repair", "schedule", "failures", "production", "options")
EXAMPLES = "two-cards legacy-system frigates two-echelon two-indenture lifetime-buy final-order radar-upgrade"


def every_column():
    """Every column and setting of format 1, with names that spreadsheets like to change."""
    costs = "administration replacement disposal inspection refresh part_holding card_holding harvested_holding"
    settings = {
        "name": "Every column, größe 部品",
        "time_unit": "d",
        "start": "2020-03-01",
        "end": "triangular(low=2030, mode=2032, high=2035)",
        "fielded": 2010,
        "operating_hours_per_year": 4000,
        "policy": {"harvest": True, "initial_age": "new", "unfailed_parts": "fail-now", "fail_now_lead": "2 mo"},
        "policy.lateral_supply": True,
        "policy.lateral_time": "uniform(low=1, high=3)",
        "costs": {name: 1.5 + n for n, name in enumerate([*costs.split(), "infrastructure", "unit_unavailable"])},
        "costs.discount_rate": "3%",
        "costs.base_year": 2019,
        "buy": {"method": "sequential", "closing_reserve": 1, "look_ahead": "1 y"},
        "frost": {"mtbf_ratio": 2, "mtbf_floor": 0.02, "production_ratio": 1, "repair_ratio": 1, "repair_yield": 0.9},
        "events.fire.every": "20 y",
    }
    part = {
        "item": "00123",
        "description": "=1+1",
        "status": "available",
        "obsolete_on": "uniform(low=2022, high=2024)",
        "price": "lognormal(mean=10, sd=2)",
        "lead_time": "gamma(shape=2, scale=20)",
        "life": "0.1*weibull(shape=0.5, scale=1 y) + 0.9*exponential(mean=20 y)",
        "harvestability": 0.5,
        "holding": 1.25,
        "buy_setup": 100,
        "shortage_price": "3x",
        "resurrection_cost": 500,
        "leftover_cost": -1,
        "order_multiple": 5,
        "minimum_order": 10,
        "procurement_life": "6 y",
    }
    counted = {"item": "1E10", "failures": 3, "first_failure": 2015.5, "price": 4, "holding_rate": 0.1}
    counted |= {"claimed_mtbf": "9 y", "observed_time": "90 y", "repair_until": 2025, "repair_yield": 0.8}
    return model(
        settings,
        items=[part, counted | {"repair_delay": "2 mo"}, {"item": "Плата", "life": "400 h"}, {"item": "NA"}],
        bom="""parent,item,quantity,life,share,failures,first_failure,draws_from
            Unit,Плата,2,,,,,
            Плата,00123,3,8 y,,,,Base|Depot
            Плата,1E10,1,,,2,2016,
            Плата,NA,1,,0.25,,,""",
        fleet="site,item,quantity,usage,fielded / Base,Unit,12,0.5,2012",
        stock="site,item,quantity,degrades_every,loss_per_year / Depot,00123,40,6 mo,0.02",
        sites="""site,supplier,resupply_time,return_time,repair_channels,holding,inspect_from,inspect_every,inspect_takes
            Depot,,,,2,0.5,2021,1 y,1
            Base,Depot,5,exponential(mean=7),,,,,""",
        repair="site,item,fraction,time,scrap / *,Плата,0.5,30,0.1",
        schedule="date,action,site,item,quantity,scenario,harvestable / 2025,retire,Base,Unit,2,early,false",
        failures="item,time,failed,count / NA,100,true,2 / NA,300,false,9",
        production="item,year,demand,spares,supply,uncertainty / Unit,2021,10,2,1,normal(20%)",
        options="item,option,setup_cost,unit_cost,yield,extends / *,repair-depot,1000,20,0.7,5 y",
    )


def dump(name, content):
    (RECORDED / name).write_text(json.dumps(content, indent=0, ensure_ascii=False) + "\n", encoding="utf-8")


if __name__ == "__main__":
    models = {name: ss.example(name) for name in EXAMPLES.split()} | {
        "fleet": generated_fleet(1),
        "fleet-with-events": generated_fleet(2, events=True),
        "network": generated_network(1),
        "records": model(failures="time,failed,count / 410,1,1 / 780,1,2 / 950,1,1 / 1100,1,1 / 1200,0,20"),
        "every-column": every_column(),
        "every-column.xlsx": every_column(),
        "blank": ss.Model(),
        "blank.xlsx": ss.Model(),
    }
    (RECORDED / "models").mkdir(parents=True)
    for name, own in models.items():
        ss.save(own, RECORDED / "models" / name)
    stored = [name for name in models if name != "legacy-system"]
    dump("contents.json", {name: cases.contents(ss.load(RECORDED / "models" / name), TABLES) for name in stored})
    dump("surface.json", {"python": cases.python_surface(), "commands": cases.command_surface()})
    dump("outputs.json", {case: cases.outputs(cases.run(case)) for case in cases.CASES})
    cases.run("eom-fixed-lives").save(RECORDED / "results")
