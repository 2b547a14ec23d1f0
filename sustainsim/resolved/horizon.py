"""The end of support and the last order dates, for studies that take no distribution over a date."""

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, ModelError
from sustainsim.model.model import Model
from sustainsim.resolved.obsolescence import last_order_date


def fixed_end(model: Model) -> float | None:
    """The end of support, if the model has one."""
    end = model.settings.end
    if end is None:
        return None
    findings = Findings()
    _refuse_distribution(end, "setting end", findings, *model.setting_place("end"))
    findings.raise_errors()
    return end.mean


def required_end(model: Model) -> float:
    """The end of support, for a study that can't run without one."""
    end = fixed_end(model)
    if end is None:
        raise ModelError("This study needs the end of support. Add the setting end, such as end = 2040.")
    return end


def fixed_last_order(model: Model, item: str, findings: Findings) -> float:
    """The item's last order date, but at the earliest ``start``. It is infinity if the item stays on sale."""
    row = model.item(item)
    if row.obsolete_on:
        _refuse_distribution(row.obsolete_on, "obsolete_on", findings, model.source("items"), row.row)
    return max(last_order_date(row), model.settings.start)


def _refuse_distribution(date: Distribution, name: str, findings: Findings, source: str, row: int | None) -> None:
    if not date.is_constant:
        message = f"{name} is a distribution, and this study needs one date. Write one, such as {date.mean:.1f}."
        findings.error(message, source, row)
