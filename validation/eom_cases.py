"""CALCE EOM's worked examples on both engines, and the legacy system against a one-draw-per-socket simulation."""

from collections.abc import Iterator

import sustainsim as ss
from validation.common import MODELS, Figure, as_printed, near, same

# Model, spare cards, harvest, first EOM, its cause, and Ends of Repair, in operating hours.
CASES = [
    ("two-cards", False, False, "800", ("Part 2", "Card 1"), {("Part 2", "Card 1"): "700"}),
    ("two-cards", True, False, "1,125", ("Part 1", "Card 2"), {("Part 1", "Card 2"): "1,025"}),
    ("two-cards", True, True, "1,463.64", ("Part 2", "Card 1"), {("Part 2", "Card 1"): "1,400"}),
    (
        "two-stores",
        False,
        False,
        "500",
        ("Part 2", "Card 1"),
        {("Part 2", "Card 1"): "400", ("Part 1", "Card 2"): "400"},
    ),
    ("two-stores", True, False, "800", ("Part 1", "Card 2"), {("Part 1", "Card 2"): "700"}),
]


def worked_examples(engine: str) -> Iterator[Figure]:
    for name, spare_cards, harvest, first, cause, eors in CASES:
        model = ss.load(MODELS / name, {"policy.harvest": harvest})
        if not spare_cards:
            stock = model.table("stock")
            model = model.with_table("stock", stock[~stock["item"].str.startswith("Card")])
        found = ss.eom(model, histories=2, engine=engine).to_dict()
        case = f"{engine}, {name}, {'harvest' if harvest else 'spare cards' if spare_cards else 'parts only'}"
        yield as_printed(f"{case}: first EOM", first, found["first_eom"]["mean_operating_hours"])
        yield same(f"{case}: cause", " on ".join(cause), "{item} on {card}".format(**found["causes"][0]))
        dates = {(row["item"], row["card"]): row["mean"] for row in found["eor"]}
        for line, hours in eors.items():
            yield as_printed(f"{case}: EOR of {line[0]}", hours, (dates[line] - 2011) * 8760)


def legacy_system(engine: str, histories: int) -> Iterator[Figure]:
    """The reference is 2030.49 ± 0.01. Three of our own standard errors are allowed on top of that."""
    first = ss.eom(ss.load(MODELS / "legacy-system"), histories=histories, engine=engine).to_dict()["first_eom"]
    case = f"{engine}, legacy-system, {histories} histories"
    yield near(f"{case}: mean first EOM", 2030.49, first["mean"], 0.01 + 3 * 0.13 / histories**0.5)
    yield near(f"{case}: standard deviation", 0.13, first["std"], 0.01 + 3 * 0.13 / (2 * histories - 2) ** 0.5)


def figures() -> Iterator[Figure]:
    for engine, histories in (("array", 1000), ("simpy", 20)):
        yield from worked_examples(engine)
        yield from legacy_system(engine, histories)
