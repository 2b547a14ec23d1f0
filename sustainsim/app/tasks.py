"""What the worker process does: the studies, called as the command line calls them."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import wraps
from typing import Any

from sustainsim.app.answers import Request
from sustainsim.app.draft import Draft
from sustainsim.app.wording import reworded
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


def answer(request: Request, progress: Progress) -> Document:
    """In the app's words. Of a what-if, only the scenarios that are new are run."""
    from sustainsim.studies.eom.study import eom_in_brief  # the engines are for the worker alone to import

    study, model = request.study, _model_of(request.draft)
    options = _options(study, dict(sorted(request.options)), model, progress)
    if request.changes:
        run = _remembering(study, eom_in_brief if study == "eom" else STUDIES[study].function)
        result = scenarios.what_if(run, model, request.changes, **options)
    else:
        result = _remembering(study, STUDIES[study].function)(model, **options)
    return reworded(result._document)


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
