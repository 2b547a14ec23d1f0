"""Which assemblies are used up and bought whole, as parts are."""

from functools import cache

from sustainsim.model.model import Model
from sustainsim.reliability.evidence import Row, has_count, parts_without_fleet, states_life
from sustainsim.resolved.obsolescence import goes_obsolete
from sustainsim.resolved.supply import Supply


def with_sealed_assemblies(model: Model) -> Model:
    """Takes as a part each assembly that has a life of its own, while nothing in it has one.

    So is one that is known only by its history.
    """
    recorded = {row.item for row in model.rows("failures")} | {row.item for row in model.rows("demand")}

    def has_life(row: Row) -> bool:
        return bool(states_life(row) or row.failures or row.item in recorded or model.item(row.item).claimed_mtbf)

    @cache
    def fails_inside(item: str) -> bool:
        for line in model.lines_of(item):
            is_known_to_fail = any(has_count(row) or has_life(row) for row in (line, model.item(line.item)))
            if line.share or is_known_to_fail or fails_inside(line.item):
                return True
        return False

    described: list[Row] = [*model.rows("items"), *model.rows("bom")]
    assemblies = {row.item for row in described if model.lines_of(row.item) and has_life(row)}
    assemblies |= {item for item in recorded if item and model.lines_of(item)}
    sealed = {item for item in assemblies if not fails_inside(item)}
    return model.without_contents(sealed | assemblies.intersection(parts_without_fleet(model)))


def bought_whole(model: Model) -> list[str]:
    """The assemblies that a product's maker buys: those with a price, and a last order date or a shortage price."""
    products = {row.item for row in model.rows("production")}
    held = {line.item for line in model.rows("bom")}
    supply = Supply(model)
    return [
        row.item
        for row in model.rows("items")
        if model.lines_of(row.item) and row.item in held and row.item not in products
        if supply.buy_terms(row.item).price and (row.obsolete_on or (goes_obsolete(row) and row.shortage_price))
    ]
