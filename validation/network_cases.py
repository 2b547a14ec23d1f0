"""DRDC's closed-loop figures, on both engines."""

from collections.abc import Iterator

import sustainsim as ss
from validation import floors
from validation.common import IS_LONG, MODELS, Figure, near

# Units, stock of LRU-SRU1-SRU2, and the published EBO.
TWO_INDENTURE = [
    (1, "4-10-10", 0.0369),
    (1, "5-10-10", 0.0217),
    (1000, "4-10-10", 0.202),
    (1000, "5-10-10", 0.111),
    (1, "3-7-7", 0.1880),
    (2, "3-7-7", 0.3300),
    (3, "3-7-7", 0.4441),
    (4, "2-8-8", 0.5211),
    (5, "2-8-8", 0.5943),
    (6, "2-8-8", 0.6601),
    (7, "2-8-8", 0.7142),
    (8, "2-8-8", 0.7671),
    (9, "2-8-8", 0.8121),
    (10, "1-9-9", 0.8902),
    (11, "1-9-9", 0.9249),
]
TWO_ECHELON = 1.336
# The length of the default run, by engine. The array engine chooses its own.
SHORT_RUN = {"array": {}, "simpy": {"years": 2}}


def two_indenture(units: int, stock: str) -> ss.Model:
    model = ss.load(MODELS / "two-indenture")
    model = model.with_table("fleet", model.table("fleet").assign(quantity=units, usage=1 / units))
    return model.with_table("stock", model.table("stock").assign(quantity=stock.split("-")))


def cases() -> Iterator[tuple[str, ss.Model, float, float]]:
    """Each with its published EBO and its allowance."""
    yield "two-echelon", ss.load(MODELS / "two-echelon"), TWO_ECHELON, 0.03
    for units, stock, ebo in TWO_INDENTURE:
        yield f"two-indenture, {units} units, {stock}", two_indenture(units, stock), ebo, 0.05 if ebo < 0.04 else 0.03


def _precision(engine: str, ebo: float) -> float:
    """Long runs of the two smallest cases lie over 4% from the published values, which leaves little room for noise."""
    if engine == "array":
        return 0.002
    return 0.015 if ebo > 0.04 else 0.005


def figures() -> Iterator[Figure]:
    """The default run is noisier, so it is allowed four standard errors more."""
    for engine, short_run in SHORT_RUN.items():
        for name, model, ebo, allowance in cases():
            if IS_LONG:
                ours = ss.simulate(model, engine=engine, precision=_precision(engine, ebo)).to_dict()["ebo"]
                noise = 0.0
            else:
                ours = ss.simulate(model, engine=engine, workers=1, **short_run).to_dict()["ebo"]
                noise = floors.STANDARD_ERRORS * ours["stderr"]
            yield near(f"{engine}, {name} (s.e. {ours['stderr']:.1g})", ebo, ours["mean"], noise, share=allowance)
