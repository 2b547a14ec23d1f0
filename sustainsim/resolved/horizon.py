"""The end of support, for studies that need one date."""

from sustainsim.core.problems import Findings, ModelError
from sustainsim.model.model import Model
from sustainsim.resolved.population import single_date


def fixed_end(model: Model) -> float | None:
    findings = Findings()
    end = single_date(model.settings.end, findings, *model.setting_place("end"), "setting end")
    findings.raise_errors()
    return end


def require_end(model: Model) -> None:
    if model.settings.end is None:
        raise ModelError("This study needs the end of support. Add the setting end, such as end = 2040.")
