"""What the worker process does: the studies, called as the command line calls them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import wraps
from typing import Any

from sustainsim.app.draft import Draft
from sustainsim.core.problems import ModelError
from sustainsim.engines.runner.batches import Progress
from sustainsim.io.examples import example
from sustainsim.model.model import Model
from sustainsim.report.document import Document
from sustainsim.studies.catalogue import STUDIES
from sustainsim.studies.result import Result
from sustainsim.studies.sweep import scenarios

_MOST_REMEMBERED = 12
_remembered: dict[tuple[str, ...], Result] = {}
_last_read: list[Draft] = []
# Between them these need every kernel. The study that most users begin with comes first.
_WARM_UPS: tuple[tuple[str, str, dict[str, Any]], ...] = (
    ("eom", "two-cards", {"histories": 2}),
    ("buy", "final-order", {"histories": 2}),
    ("buy", "signalling", {"histories": 2}),
    ("simulate", "two-echelon", {"replications": 1, "years": 1}),
    ("spares", "two-indenture", {"availability": 0.9}),
    ("frost", "radar-upgrade", {"histories": 10}),
    ("simulate", "helicopters", {"replications": 1}),
)


def import_studies() -> None:
    """So that the first question does not wait for that."""
    for study in STUDIES.values():
        inspect.signature(study.function)


def compile_kernels() -> None:
    """Fills the cache. A study that can't compile says why when it is asked for."""
    for study, name, options in _WARM_UPS:
        with suppress(ModelError):
            STUDIES[study].function(example(name), workers=1, **options)


def _options(study: str, texts: Mapping[str, str], model: Model, progress: Progress) -> dict[str, Any]:
    parameters = STUDIES[study].parameters
    options = {
        name: parameters[name].from_texts(text.split(";") if parameters[name].option.repeatable else [text], model)
        for name, text in texts.items()
    }
    return options | ({"progress": progress} if "workers" in parameters else {})


def ask(study: str, draft: Draft, texts: Mapping[str, str], progress: Progress) -> Document:
    """``texts`` are the options as they were typed."""
    model = _model_of(draft)
    return _remembering(study, STUDIES[study].function)(model, **_options(study, texts, model, progress))._document


def what_if(
    study: str, draft: Draft, texts: Mapping[str, str], changes: Sequence[scenarios.Change], progress: Progress
) -> Document:
    """Only the scenarios that are new are run."""
    from sustainsim.studies.eom.study import eom_in_brief  # the engines are for the worker alone to import

    model = _model_of(draft)
    run = _remembering(study, eom_in_brief if study == "eom" else STUDIES[study].function)
    return scenarios.what_if(run, model, changes, **_options(study, texts, model, progress))._document


def _model_of(draft: Draft) -> Model:
    """Each task brings a copy of the draft. The same cells give the very same model, whose scenarios are remembered."""
    if not _last_read or (_last_read[0].settings, _last_read[0].tables) != (draft.settings, draft.tables):
        _last_read[:] = [draft]
    return _last_read[0].model()


def _remembering(name: str, study: Callable[..., Result]) -> Callable[..., Result]:
    @wraps(STUDIES[name].function)
    def run(model: Model, **options: Any) -> Result:
        given = sorted((option, repr(value)) for option, value in options.items() if option != "progress")
        # The fingerprint leaves out what changes only the words.
        words = model.name, model.settings.currency, repr(model.warnings)
        key = study.__name__, model.fingerprint, *words, repr(given)
        _remembered[key] = result = _remembered.pop(key, None) or study(model, **options)
        while len(_remembered) > _MOST_REMEMBERED:
            del _remembered[next(iter(_remembered))]
        return result

    return run
