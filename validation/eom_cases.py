"""CALCE EOM's worked examples on both engines, and the legacy system against a one-draw-per-socket simulation."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

import sustainsim as ss
from validation import floors
from validation.common import CALCE, MODELS, Figure, as_printed, at_least, near, reported, same, sized
from validation.plain_legacy import first_eoms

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


def legacy_dates(engine: str, histories: int) -> np.ndarray:
    return (
        ss.eom(ss.load(MODELS / "legacy-system", CALCE), histories=histories, engine=engine)
        .histories["first_eom"]
        .to_numpy()
    )


def legacy_mean(engine: str, dates: np.ndarray) -> Figure:
    """The reference is 2030.49 ± 0.01. Three standard errors, by its own deviation, are allowed on top."""
    what = f"{engine}, legacy-system: mean first EOM of {len(dates):,} histories"
    return near(what, 2030.49, dates.mean(), 0.01 + 3 * 0.13 / len(dates) ** 0.5)


def legacy_spread(dates: np.ndarray) -> Iterator[Figure]:
    """The reference deviation is 0.13. Rare early EOMs make that figure noisy in a small sample.

    An error of 0.01 on the mean suggests about 170 histories, so ours is also given over samples of that size.
    """
    stderr = stats.bootstrap([dates], np.std, n_resamples=1000, method="basic", random_state=1).standard_error
    what = "array, legacy-system: standard deviation, against our recorded one"
    yield floors.estimate(what, dates.std(ddof=1), stderr, recorded=0.17, rounding=0.005)
    low, high = np.quantile(np.random.default_rng(1).choice(dates, (4000, 170)).std(axis=1, ddof=1), [0.025, 0.975])
    yield Figure(
        "  95% of samples of 170 histories give", "0.13", f"{low:.3f} to {high:.3f}", bool(low <= 0.13 <= high)
    )
    plain = first_eoms(sized(60, 600))
    yield reported(f"  {len(plain)} histories of a plain one-draw-per-socket program give", plain.std(ddof=1))
    yield at_least("  Kolmogorov-Smirnov p-value, ours against those", 0.001, stats.ks_2samp(dates, plain).pvalue)


def figures() -> Iterator[Figure]:
    for engine, histories in (("simpy", sized(4, 20)), ("array", 4000)):
        yield from worked_examples(engine)
        dates = legacy_dates(engine, histories)
        yield legacy_mean(engine, dates)
    yield from legacy_spread(dates)
