"""Is the model sound, what is in it, and which studies can it run?"""

import re

import pandas as pd

from sustainsim.core.problems import Findings, ModelError, counted
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.model.schema import TABLES
from sustainsim.report.document import Table
from sustainsim.resolved.fleet import ResolvedFleet
from sustainsim.studies.catalogue import STUDIES, Study
from sustainsim.studies.check.line_forecasts import forecast_tables
from sustainsim.studies.eom import setup
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.shared.arguments import check_common


def check(model: Model) -> Result:
    """What the model holds, the life and the failures that each line is given, and what each study still needs."""
    check_common(model)
    lacking: dict[str, str] = {}  # by the function that tells, as some studies share one
    studies = []
    for study in STUDIES.values():
        if study.needs:
            if study.needs not in lacking:
                lacking[study.needs] = _what_it_lacks(study, model)
            studies.append({"study": study.name, "can_run": not lacking[study.needs], "needs": lacking[study.needs]})
    runnable = [str(study["study"]) for study in studies if study["can_run"]]
    contents = {name: len(model.rows(name)) for name in TABLES if model.rows(name)}
    answer = [
        (
            f"The model has no errors. It can run: {', '.join(runnable)}."
            if runnable
            else "The model reads without errors, but no study can run on it yet."
        ),
        (
            f"It has {counted(len(model.indenture), 'item')} and {counted(len(model.supply), 'named site')}. Rows:"
            f" {', '.join(f'{name} {rows:,}' for name, rows in contents.items()) or 'none'}."
        ),
    ]
    tables = [Table("studies", "Studies", pd.DataFrame(studies), terminal_rows=len(studies))]
    findings = Findings()
    tables += forecast_tables(model, findings)
    warnings = tuple(map(str, findings.warnings))
    assumptions: tuple[str, ...] = ()
    if "eom" in runnable:
        resolved, remarks = setup.prepare(model)
        # A network's assemblies are repaired whole, which only eom would leave out.
        if not model.rows("repair"):
            warnings, assumptions = remarks.warnings, remarks.assumptions
        answer.append(setup.size_sentence(resolved))
        tables.append(_lives_table(resolved))
    # Under the published rules, frost can use evidence that the other studies refuse.
    if not (model.settings.policy.rules == "published" and "frost" in runnable):
        warnings = (*map(str, findings.errors), *warnings)
    summary = {"contents": contents, "studies": studies}
    return make_result(
        "check", model, answer=answer, summary=summary, tables=tables, warnings=warnings, assumptions=assumptions
    )


def _what_it_lacks(study: Study, model: Model) -> str:
    try:
        study.require(model)
    except ModelError as error:
        return str(error.problems[0])
    return ""


def _lives_table(resolved: ResolvedFleet) -> Table:
    sockets: dict[tuple[object, ...], int] = {}
    for cohort, line, life in resolved.failing_lines():
        text = re.sub(
            r"(?<=shape=)[\d.]+", lambda shape: f"{float(shape[0]):.6g}", life.text(lambda hours: f"{hours:.6g} h")
        )
        key = (resolved.cards[cohort.card].item, line.item, line.basis, text, life.mean / HOURS_PER_YEAR)
        sockets[key] = sockets.get(key, 0) + cohort.count * line.quantity
    note = "In operating time. Of an inferred life this is a typical one: pasting it as a life would hide its doubt."
    columns = ["card", "item", "basis", "life", "mean_years", "sockets"]
    frame = pd.DataFrame([(*key, count) for key, count in sockets.items()], columns=columns)
    return Table("lives", "The life that each obsolete part gets", frame, note)
