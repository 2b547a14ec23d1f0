"""LOTE's final orders to the cent, and CALCE's lifetime buy."""

from collections.abc import Iterator

import sustainsim as ss
from validation import floors
from validation.common import MODELS, Figure, as_printed, near, same

# What p2's row changes, its quantity, the discount rate, and the cost.
LOTE = [
    ({"holding": 0}, 180, 0, "900.00"),
    ({"holding": 0}, 180, 0.1, "743.80"),
    ({}, 180, 0, "1,800.00"),
    ({}, 180, 0.1, "1,279.50"),
    ({}, 170, 0.1, "6,447.99"),
    ({"shortage_price": 50}, 170, 0.1, "1,365.83"),
    ({"leftover_cost": -2}, 190, 0.1, "1,361.41"),
]
CALCE_KINDS = ("holding", "administration", "replacement", "disposal", "inspection", "shortage")
CALCE = {
    2000: (12_105, 3_887, 19_862, 803, 512, 83_795, 192_963),
    3000: (22_039, 5_552, 28_517, 1_137, 523, 626, 155_394),
}


def p2_alone(discount: float, **changes: float) -> ss.Model:
    model = ss.load(MODELS / "final-order", {"costs.discount_rate": discount})
    model = model.with_table("bom", model.table("bom").head(1))
    return model.with_table("items", model.table("items").head(1).assign(**changes))


def lote() -> Iterator[Figure]:
    for changes, quantity, discount, printed in LOTE:
        result = ss.buy(p2_alone(discount, **changes), quantities={"p2": quantity}, histories=2).to_dict()
        words = "".join(f", {name} {value}" for name, value in changes.items())
        yield as_printed(f"LOTE, {quantity} parts{words}, at {discount:.0%}", printed, result["cost"]["mean"])
    refreshed = p2_alone(0.1).with_table("schedule", [{"date": 2006, "action": "refresh", "item": "Product"}])
    both = ss.load(MODELS / "final-order", {"costs.discount_rate": 0})
    for name, model, quantities, printed in (
        ("refresh in 2006", refreshed, [80], "467.79"),
        ("p2 and p3", both, [180, 80], "2,660.00"),
    ):
        result = ss.buy(model, histories=2).to_dict()
        yield same(f"LOTE, {name}: best quantities", quantities, [part["quantity"] for part in result["parts"]])
        yield as_printed(f"LOTE, {name}: cost", printed, result["cost"]["mean"])


def calce(engine: str = "array", histories: int = 4000) -> Iterator[Figure]:
    """The thesis counts each socket's first failure after the end: 1,000 more, as a closing reserve of 1 does."""

    def costed(quantity: int, reserve: int) -> ss.Result:
        model = ss.load(MODELS / "lifetime-buy", {"buy.closing_reserve": reserve})
        return ss.buy(model, quantities={"Part": quantity}, histories=histories, engine=engine)

    plain = costed(2000, 0)
    yield near("CALCE, no reserve: needed until the end of support", 1993, plain.parts["needed_mean"][0], share=0.01)
    yield near("CALCE, no reserve: cost of 2,000", 109_700, plain.to_dict()["cost"]["mean"], share=0.01)
    for quantity, published in CALCE.items():
        result = costed(quantity, 1)
        case, ours = f"CALCE, reserve of 1, buying {quantity:,}", result.costs.set_index("kind")
        yield near(f"{case}: needed (1,993 and one per socket)", 2993, result.parts["needed_mean"][0], share=0.01)
        for kind, value in zip(CALCE_KINDS, published, strict=False):
            noise = 0.0
            if (quantity, kind) == (3000, "shortage"):  # few histories run short, so its noise is far above 1%
                noise = floors.STANDARD_ERRORS * ours["stderr"][kind]
            yield near(f"{case}: {kind}", value, ours["mean"][kind], noise, share=0.01)
        yield near(f"{case}: total", published[-1], result.to_dict()["cost"]["mean"], share=0.01)


def figures() -> Iterator[Figure]:
    yield from lote()
    yield from calce()
