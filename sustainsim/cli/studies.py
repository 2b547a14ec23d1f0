"""The commands that run a study, made from the studies' declarations."""

import inspect
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

import sustainsim as ss
from sustainsim.cli import last_time_buy
from sustainsim.cli import options as shared
from sustainsim.cli.app import app
from sustainsim.cli.options import keyword_parameter
from sustainsim.cli.paths import one_source
from sustainsim.cli.terminal import Invocation, reporting_errors
from sustainsim.core.problems import ModelError, Problem, did_you_mean, quoted
from sustainsim.studies.catalogue import STUDIES, SWEEPABLE, Study
from sustainsim.studies.shared.options import HOW_TO_RUN, Parameter, split_pair

if TYPE_CHECKING:
    from sustainsim.model.model import Model

SweptStudy = Annotated[str, typer.Argument(metavar="STUDY", help=f"One of {', '.join(SWEEPABLE)}.", show_default=False)]
SweptOptions = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="NAME=VALUE", help="An option of the study, such as histories=200. Repeatable."),
]


class StudyCommand(TyperCommand):
    """A command that imports its study only once its options are wanted, so that ``sustainsim --help`` is quick."""

    @cached_property
    def _complete(self) -> Any:
        alone = typer.Typer(add_completion=False, rich_markup_mode=None)
        with reporting_errors():
            alone.command()(_command_function(STUDIES[str(self.name)]))
        return typer.main.get_command(alone)

    @property
    def params(self) -> list[Any]:
        """The command's arguments and flags."""
        return self._complete.params

    @params.setter
    def params(self, unused: list[Any]) -> None:
        """Typer sets those of the empty function that holds the command's place."""

    def invoke(self, ctx: Any) -> None:
        """Runs the study with the options that were parsed."""
        self._complete.invoke(ctx)


def _command_function(study: Study) -> Callable[..., None]:
    """A function whose signature tells Typer the study's arguments and flags."""
    source = Annotated[Path, one_source(study.source.metavar, study.source.meaning)]
    parameters = study.parameters
    signature = [keyword_parameter("path", source), *map(_flag, parameters.values())]
    if study.name == "buy":
        signature = [last_time_buy.MODEL, *signature[1:], *last_time_buy.FLAGS]
    if study.name == "sweep":
        how_to_run = {name: STUDIES[SWEEPABLE[0]].parameters[name] for name in HOW_TO_RUN}
        signature = [
            keyword_parameter("swept", SweptStudy),
            *signature,
            keyword_parameter("swept_options", SweptOptions, None),
        ]
        signature += map(_flag, how_to_run.values())
        parameters |= how_to_run
    if study.source.columns:
        signature += [keyword_parameter(f"{column}_column", shared.Column, None) for column in study.source.columns]
        signature.append(keyword_parameter("sheet", shared.Sheet, None))
    signature += [
        keyword_parameter("encoding", shared.Encoding, None),
        keyword_parameter("settings", shared.Set, None),
        keyword_parameter("as_json", shared.Json, False),
        keyword_parameter("out", shared.Out, None),
    ]

    signature.append(keyword_parameter("context", typer.Context))

    def command(context: typer.Context, **given: Any) -> None:
        if study.name == "buy" and given["path"] is None:
            given |= last_time_buy.defaults(context, given)
        _run(study, parameters, **given)

    command.__signature__ = inspect.Signature(signature)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in signature}
    return command


def _flag(parameter: Parameter) -> inspect.Parameter:
    option, default = parameter.option, parameter.default
    typed_as: object = parameter.typed_as
    if parameter.name == "trace":
        # The function takes a number of histories, and the command the file for the first of them.
        typed_as, default = Path, None
    elif option.repeatable:
        typed_as = list[str]
    elif isinstance(default, tuple):
        default = ",".join(map(str, default))
    meaning = option.meaning + (" Repeatable." if option.repeatable else "")
    flag = typer.Option(parameter.flag, metavar=option.metavar or None, help=meaning)
    return keyword_parameter(parameter.name, Annotated[typed_as, flag], default)


def _run(
    study: Study,
    parameters: dict[str, Parameter],
    /,
    *,
    path: Path | None,
    settings: list[str] | None,
    as_json: bool,
    out: Path | None,
    trace: Path | None = None,
    client: str | None = None,
    swept: str = "",
    swept_options: list[str] | None = None,
    **given: Any,
) -> None:
    with reporting_errors():
        invocation = Invocation(as_json, out, trace)
        facts = last_time_buy.take_facts(path, given) if study.name == "buy" else None
        model = invocation.load(study, facts or path, settings, **_take_how_to_read(study, given))
        options = {name: _value(parameters[name], value, model) for name, value in given.items()}
        if trace:
            options["trace"] = 1
        function = getattr(ss, study.name)
        if study.name == "sweep":
            options |= _swept_options(swept, swept_options or [], model)
            function = partial(function, getattr(ss, swept))
        if "workers" in parameters:
            invocation.warn_early(model)
            invocation.show(invocation.run(partial(function, model, **options), client))
        else:
            invocation.show(function(model, **options))


def _take_how_to_read(study: Study, given: dict[str, Any]) -> dict[str, object]:
    """Takes the flags that are for the reader of the file out of ``given``, which leaves the study's own."""
    how_to_read = {"encoding": given.pop("encoding")}
    if study.source.columns:
        headers = {column: given.pop(f"{column}_column") for column in study.source.columns}
        how_to_read["columns"] = {column: header for column, header in headers.items() if header}
        how_to_read["sheet"] = given.pop("sheet")
    return how_to_read


def _value(parameter: Parameter, parsed: Any, model: "Model") -> object:
    """Typer has read flags, numbers and plain text. Lists and mappings are read by their option."""
    if parameter.option.read is None:
        return parsed
    if parameter.option.repeatable:
        return parameter.from_texts(parsed, model) if parsed else parameter.default
    return parameter.default if parsed is None else parameter.from_texts([parsed], model)


def _swept_options(study: str, texts: list[str], model: "Model") -> dict[str, object]:
    """Reads each ``--option NAME=VALUE`` as the study's own command would read ``--NAME VALUE``."""
    if study not in SWEEPABLE:
        raise ModelError(Problem(f"{quoted(study)} can't be swept. Choose one of: {', '.join(SWEEPABLE)}.", "STUDY"))
    parameters = STUDIES[study].parameters
    own = {p.flag.removeprefix("--"): p for p in parameters.values() if p.name not in HOW_TO_RUN}
    given: dict[str, list[str]] = {}
    for text in texts:
        name, value = split_pair(text, "--option", "histories=200")
        name = name.strip("-").replace("_", "-")
        if name in (*HOW_TO_RUN, "scheduler"):
            raise ModelError(Problem(f"{name} can't be given here. See sustainsim sweep --help.", "--option"))
        if name not in own:
            message = f"{study} has no option {quoted(name)}.{did_you_mean(name, own)} It has: {', '.join(own)}."
            raise ModelError(Problem(message, "--option"))
        given.setdefault(name, []).append(value)
    return {own[name].name: own[name].from_texts(values, model) for name, values in given.items()}


for _study in STUDIES.values():
    app.command(_study.name, cls=StudyCommand, help=_study.question)(lambda: None)
