"""`simulate` with a fixed programme and 1,000 units at one base, as a whole process with one worker."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import sustainsim as ss
from validation import floors
from validation.common import Figure, command, draw_time

ONE_ITEM = [{"item": "P", "mtbf": "1000 h", "repair_time": "30 d"}]
WEARING = [{"item": f"P{n}", "mtbf": f"{2000 * n} h", "shape": 2.5, "repair_time": "30 d"} for n in range(1, 11)]
# The items, the operating hours in a year, the usages of equal parts of the fleet, and the recorded ratio.
FLEETS = {
    "One item, 24 hours a day": (ONE_ITEM, 8760, [1], 0.25),
    "One item, 4,000 hours a year": (ONE_ITEM, 4000, [1], 0.35),
    "Ten items that wear out, at four usages": (WEARING, 4000, [0.5, 1, 1.5, 2], 0.35),
}


def _processor_seconds(*arguments: object) -> float:
    before = os.times()
    command(*arguments)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def figures() -> Iterator[Figure]:
    for name, (items, hours, usages, recorded) in FLEETS.items():
        model = ss.Model(
            {"policy.programme": "fixed", "operating_hours_per_year": hours},
            items=items,
            bom=[{"parent": "Unit", "item": item["item"]} for item in items],
            fleet=[{"item": "Unit", "quantity": 1000 // len(usages), "usage": usage} for usage in usages],
        )
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model")
            ss.save(model, path)
            ss.simulate(model, years=1, replications=2, workers=1)  # compiles
            seconds = _processor_seconds("simulate", path, "--workers", 1)
        yield floors.usage(f"{name}: over the draw time", seconds / draw_time(), recorded, target=1)
