"""Writes the folder of the last of ``RELEASES``. What it writes is the promise, so only that commit may run it.

Copy ``tests/`` into a checkout of that commit, and there run ``python -m tests.release.record``.
"""

import json

import sustainsim as ss
from tests.builders import model
from tests.builders.fleets import generated_fleet
from tests.builders.networks import generated_network, operated_network
from tests.release import cases

RELEASE = cases.RELEASES[-1]
TABLES = "items bom fleet stock sites repair schedule failures production options alternates".split()
EXAMPLES = (
    "two-cards legacy-system frigates helicopters two-echelon two-indenture lifetime-buy final-order radar-upgrade"
    " signalling"
).split()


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
        "currency": "€",
        "observed_from": 2012,
        "records_unit": "cycles",
        "policy.rules": "published",
        "policy.shape": "uniform(low=1, high=2)",
        "policy.cannibalise": True,
        "policy.cannibalise_time": "2 h",
        "policy.programme": "fixed",
        "policy.max_usage": 1.5,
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
    counted |= {"repair_delay": "2 mo", "shape": 1.5, "observed_from": 2013}
    card = {"item": "Плата", "mtbf": "400 h", "replace_time": "3 h", "no_fault_found": 0.1, "nrts": 0.5}
    card |= {"overhaul_every": "300 h", "overhaul_time": "9 d", "overhaul_cost": 70, "repair_time": "5 d"}
    card |= {"repair_cost": 30, "order_quantity": 2, "cannibalise": False, "refresh_cost": 9000, "refresh_time": "2 y"}
    return model(
        settings,
        items=[part, counted, card, {"item": "NA"}, {"item": "Fan", "failure_rate": 12}, {"item": "00124"}],
        bom=[
            {"parent": "Unit", "item": "Плата", "quantity": 2, "needed": 1, "standby": "cold"},
            {"parent": "Unit", "item": "Fan", "failure_rate": 20},
            {"parent": "Плата", "item": "00123", "quantity": 3, "life": "8 y", "draws_from": "Base|Depot"},
            {"parent": "Плата", "item": "1E10", "failures": 2, "first_failure": 2016, "observed_from": 2014},
            {"parent": "Плата", "item": "NA", "share": 0.25},
            {"parent": "Плата", "item": "Fan", "mtbf": "7 y"},
            {"parent": "Unit", "item": "1E10", "failures": 1, "observed_time": "40 y"},
        ],
        fleet="site,item,quantity,usage,fielded / Base,Unit,12,0.5,2012",
        stock="site,item,quantity,degrades_every,loss_per_year,in_repair / Depot,00123,40,6 mo,0.02,1",
        sites=[
            {"site": "Depot", "repair_channels": 2, "repair_order": "most-needed", "holding": 0.5}
            | {"inspect_from": 2021, "inspect_every": "1 y", "inspect_takes": 1},
            {"site": "Base", "supplier": "Depot", "resupply_time": 5, "return_time": "exponential(mean=7)"},
        ],
        repair="site,item,fraction,time,scrap,cost,test_time / *,Плата,0.5,30,0.1,25,2",
        schedule="""date,action,site,item,quantity,scenario,harvestable,usage,to
            2025,retire,Base,Unit,2,early,false,,
            2026,move,Base,Unit,1,,,0.8,Depot""",
        failures="""item,time,failed,count,entry,time_high,installed,removed
            NA,100,true,2,10,120,,
            NA,300,false,9,,,,
            NA,,true,1,,,2013-01-01,2015-06-01""",
        alternates="item,alternate / 00123,00124",
        production="item,year,demand,spares,supply,uncertainty / Unit,2021,10,2,1,normal(20%)",
        options="item,option,setup_cost,unit_cost,yield,extends / *,repair-depot,1000,20,0.7,5 y",
    )


def supply():
    """Obsolete parts with an alternate, a substitute, a redesign, and lives that are stated, counted and claimed."""
    return model(
        {"start": 2026, "end": 2040, "fielded": 2014, "costs": {"discount_rate": 0.04, "part_holding": 1}},
        items="""item,status,obsolete_on,price,mtbf,failures,claimed_mtbf,buy_setup,refresh_cost,refresh_time
            Radio,available,,,,,,,60000,2 y
            Display,available,,,,,,,45000,
            fpga,,2028,300,60 y,,,500,,
            adc,,2027,80,,14,,,,
            adc-b,,2030,90,,,,,,
            lcd,,2029.5,150,,,40 y,,,""",
        bom="parent,item,quantity / Radio,fpga,1 / Radio,adc,2 / Display,adc,1 / Display,lcd,1",
        fleet="item,quantity / Radio,60 / Display,40",
        stock="item,quantity / fpga,3 / adc,4 / adc-b,2 / Radio,1",
        alternates="item,alternate / adc,adc-b",
        options="item,option,setup_cost / *,buy, / *,redesign,50000 / lcd,substitute,8000",
        schedule="date,action,item,quantity / 2034,retire,Radio,20 / 2036,refresh,Display,",
    )


def dump(name, content):
    (RELEASE.folder / name).write_text(json.dumps(content, indent=0, ensure_ascii=False) + "\n", encoding="utf-8")


if __name__ == "__main__":
    models = {name: ss.example(name) for name in EXAMPLES} | {
        "fleet": generated_fleet(1),
        "fleet-with-events": generated_fleet(2, events=True),
        "network": generated_network(1),
        "operated": operated_network(1, fixed=False),
        "supply": supply(),
        "records": model(failures="time,failed,count / 410,1,1 / 780,1,2 / 950,1,1 / 1100,1,1 / 1200,0,20"),
        "every-column": every_column(),
        "every-column.xlsx": every_column(),
        "blank": ss.Model(),
        "blank.xlsx": ss.Model(),
    }
    stored = RELEASE.folder / "models"
    stored.mkdir(parents=True)
    for name, saved in models.items():
        ss.save(saved, stored / name)
    small = [name for name in models if name not in ("legacy-system", "signalling")]
    dump("contents.json", {name: cases.contents(ss.load(stored / name), TABLES) for name in small})
    surface = {"python": cases.python_surface(), "commands": cases.command_surface(), "routes": cases.routes()}
    dump("surface.json", surface)
    dump("outputs.json", {case: cases.outputs(RELEASE.run(case)) for case in RELEASE.cases})
    RELEASE.run("eom-fixed-lives").save(RELEASE.folder / "results")
