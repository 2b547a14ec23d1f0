"""The runs that are held to each release, and how a run or the public surface is put into plain data.

Only the public API is used, so that a released commit and today's code can both run this file.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import pandas as pd
import typer

import sustainsim as ss
import sustainsim.events
from sustainsim.app.frame import PAGES
from sustainsim.cli.commands import app

# Name: study, stored model, options.
_FIRST_CASES = {
    "check": ("check", "frigates", {}),
    "eom-fixed-lives": ("eom", "two-cards", {"histories": 2, "trace": 1}),
    "eom-legacy": ("eom", "legacy-system", {"histories": 20}),
    "eom-every-event": ("eom", "fleet-with-events", {"histories": 200, "until": 2030}),
    "eom-harvest": ("eom", "fleet", {"histories": 200}),
    "refresh-ranking": ("refresh", "fleet", {"histories": 100}),
    "refresh-plan": ("refresh", "fleet", {"histories": 100, "plan": True}),
    "fit": ("fit", "records", {}),
    "simulate-steady": ("simulate", "two-echelon", {"replications": 4, "years": 40}),
    "simulate-dated": ("simulate", "frigates", {"replications": 20, "trace": 1}),
    "simulate-every-event": ("simulate", "network", {"replications": 100}),
    "spares-stock": ("spares", "two-echelon", {}),
    "spares-t-metric": ("spares", "two-echelon", {"method": "t-metric"}),
    "spares-budget": ("spares", "two-indenture", {"method": "vari-metric", "budget": 20000, "confirm": True}),
    "spares-target": ("spares", "two-indenture", {"availability": "90%"}),
    "compare": ("compare", "two-indenture", {"fleet_sizes": [2]}),
    "buy-fleet": ("buy", "lifetime-buy", {"histories": 100}),
    "buy-production": ("buy", "final-order", {"histories": 100, "of_demand": "110%"}),
    "frost": ("frost", "radar-upgrade", {"histories": 300}),
    "sweep": ("sweep", "fleet", {"vary": "stock.quantity", "values": ["1x", "2x"], "histories": 50}),
}
_SECOND_CASES = _FIRST_CASES | {
    "check-lives": ("check", "signalling", {}),
    "eom-uncertain-lives": ("eom", "signalling", {"histories": 50}),
    "eom-supply": ("eom", "supply", {"histories": 200, "until": 2040}),
    "eom-simpy": ("eom", "supply", {"histories": 5, "until": 2040, "engine": "simpy"}),
    "refresh-supply": ("refresh", "supply", {"histories": 100, "plan": True}),
    "fit-forecast": ("fit", "records", {"predict": "300 h"}),
    "simulate-rules": ("simulate", "operated", {"replications": 20}),
    "simulate-simpy": ("simulate", "operated", {"replications": 2, "engine": "simpy"}),
    "simulate-deployment": ("simulate", "helicopters", {"replications": 20}),
    "spares-deployment": ("spares", "helicopters", {"availability": "85%", "correct": "never"}),
    "spares-each-site": ("spares", "frigates", {"availability": "80%", "each_site": True, "keep_stock": True}),
    "buy-confidence": ("buy", "supply", {"histories": 200, "confidence": "90%"}),
    "frost-supply": ("frost", "supply", {"histories": 300}),
    "plan": ("plan", "supply", {"histories": 200}),
    "plan-budget": ("plan", "supply", {"histories": 200, "budget": 30000}),
}


@dataclasses.dataclass(frozen=True)
class Release:
    """What one released commit recorded. Today's code needs ``settings`` to follow that release's default rules."""

    commit: str
    folder: Path
    cases: dict
    settings: dict

    def __str__(self):
        return self.commit

    def recorded(self, name):
        return json.loads((self.folder / name).read_text(encoding="utf-8"))

    def run(self, case):
        study, name, options = self.cases[case]
        model = ss.load(self.folder / "models" / name, self.settings)
        return ss.sweep(ss.eom, model, **options) if study == "sweep" else getattr(ss, study)(model, **options)


_NO_DRIFT_AND_WEAR_OUT = {"policy.drift": 0, "policy.wears_out": True}
RELEASES = (
    Release("1fe088b", Path(__file__).parent / "format-1", _FIRST_CASES, {"policy.rules": "published"}),
    Release("9d64d19", Path(__file__).parent / "format-1-9d64d19", _SECOND_CASES, _NO_DRIFT_AND_WEAR_OUT),
)


def leaves(value, path=""):
    """Every value in a JSON object, by its path."""
    if isinstance(value, dict | list):
        entries = value.items() if isinstance(value, dict) else enumerate(value)
        return {key: leaf for name, entry in entries for key, leaf in leaves(entry, f"{path}/{name}").items()}
    return {path: value}


def outputs(result):
    """A result's JSON without its wording, and each table's size and column sums."""
    content = result.to_dict()
    figures = {key: value for key, value in content.items() if key not in ("answer", "warnings", "assumptions")}
    tables = {
        name: {
            "rows": len(frame),
            "columns": list(frame.columns),
            "sums": {c: float(frame[c].sum()) for c in frame if pd.api.types.is_numeric_dtype(frame[c])},
        }
        for name, frame in result.tables.items()
    }
    return {"keys": list(content), "json": leaves(figures), "tables": tables, "plots": result.plots}


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def _members(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("sustainsim")]
    names = {name for base in own for name in vars(base)} | set(getattr(cls, "_fields", ()))
    names |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    names |= {name for base in own for name in getattr(base, "__annotations__", ())}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def python_surface():
    """Each public name and member, with its parameters if it is a function."""
    surface = {}
    for module in (ss, sustainsim.events):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            surface[path] = _parameters(thing) if inspect.isfunction(thing) else None
            if inspect.isclass(thing) and thing.__module__.startswith("sustainsim"):
                for member in _members(thing):
                    value = getattr(thing, member, None)
                    surface[f"{path}.{member}"] = (
                        _parameters(value) if inspect.isroutine(value) and callable(value) else None
                    )
    return surface


def command_surface(group=None, prefix="sustainsim"):
    """Each command's flags with their defaults, and its arguments by position."""
    command = group or typer.main.get_command(app)
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p.param_type_name == "option"]
    flags = {flag: [bool(p.is_flag), bool(p.multiple), repr(p.default)] for p in options for flag in p.opts}
    surface = {prefix: {"arguments": len(arguments), "flags": flags}}
    for name, below in getattr(command, "commands", {}).items():
        surface |= command_surface(below, f"{prefix} {name}")
    return surface


def routes():
    """The addresses of the app's pages."""
    return list(PAGES)


def contents(model, tables):
    """What a model holds, cell by cell."""
    cells = {name: model.table(name).astype(object).map(str).to_dict("list") for name in tables}
    return {"fingerprint": model.fingerprint, "tables": cells}
