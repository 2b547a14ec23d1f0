"""The sentences of a fit: its answer, warnings and assumptions."""

from collections.abc import Iterator

from sustainsim.core.dates import date_words
from sustainsim.core.problems import counted, some_of
from sustainsim.core.values import HOURS_PER_YEAR, number_text
from sustainsim.model.model import Model
from sustainsim.reliability.backtest import FEWEST_FAILURES
from sustainsim.reliability.cross_checks import MATERIAL
from sustainsim.reliability.fitting import Fit, fit_weibull, reasons_to_doubt, why_no_fit
from sustainsim.reliability.records import ended_before
from sustainsim.report.document import figure
from sustainsim.studies.fit.outcome import Analysis, Prediction
from sustainsim.studies.fit.setup import AgeUnit

MOST_PARTS = 5
# Gaps in AIC: under the first, two fits are as good as each other; over the second, one is clearly worse.
CLOSE_GAP, CLEAR_GAP = 2, 6
# The likelihood-ratio test of a stated shape, at the 1% level: half of chi-squared's 6.63.
SHAPE_REJECTED = 3.317


def life_text(found: Fit, unit: AgeUnit) -> str:
    """The fit as a model writes a life."""
    texts = {name: number_text(float(f"{value:.6g}")) for name, value in found.parameters.items()}
    arguments = [f"{name}={text if name == 'shape' else unit.after(text)}" for name, text in texts.items()]
    return f"{found.life.family}({', '.join(arguments)})"


def answer(analyses: list[Analysis], total: Prediction | None) -> list[str]:
    """The forecast if one was asked for, each part's life, and how to use them."""
    first = analyses[0]
    lines = [_forecast(first, total)] if total else []
    lines += [_life(analysis) if analysis.ages.failures else _bound(analysis) for analysis in analyses[:MOST_PARTS]]
    if len(analyses) > MOST_PARTS:
        lines.append(f"The tables have the other {counted(len(analyses) - MOST_PARTS, 'part')}.")
    where = "the model's failures table" + ("" if first.unit.is_time else ", with their ages in operating time,")
    lines.append(
        f"For other studies, put the records in {where} and leave life blank: they then carry its uncertainty."
        " Set fielded too, so that the fleet starts at its true age. A figure pasted into life is taken as certain."
    )
    return lines


def _forecast(first: Analysis, total: Prediction) -> str:
    if not total.survivors:
        return "No unit in the records is still working, so there are no failures to forecast."
    assert first.span
    span, count = first.unit.after(figure(first.span / first.unit.size)), total.count
    mean = figure(round(count.mean) if count.mean >= 10 else float(f"{count.mean:.2g}"))
    text = (
        f"Of the {counted(total.survivors, 'unit')} still working, expect about {mean} to fail in the next {span} of"
        f" operation, and with 90% confidence {count.quantile(0.05):,} to {count.quantile(0.95):,}."
    )
    if first.unit.is_time and first.part.duty not in (0, 1):
        hours = first.part.duty * HOURS_PER_YEAR
        text += f" For {first.part.item}, at {hours:,.0f} hours a year, that takes {first.span / hours:.3g} years."
    if (worn := total.with_wear_out.quantile(0.95)) > MATERIAL * count.quantile(0.95):
        text += (
            f" The records can't tell whether the parts wear out. Allowing for that, it is up to {worn:,}: to do so,"
            " set policy.wears_out = true, or state a shape."
        )
    return text


def _units(analysis: Analysis) -> str:
    return counted(int(analysis.ages.count.sum()), "unit")


def _life(analysis: Analysis) -> str:
    if not analysis.fits:
        hint = "" if "exponential" in analysis.families else " Try the exponential, or state a shape."
        return f"{analysis.part.item}: these records support no {' or '.join(analysis.families)}.{hint}"
    best, *others = analysis.fits
    held = " with the stated shape" if analysis.known_shape and best is analysis.weibull else ""
    seen = f"{counted(analysis.ages.failures, 'failure')} among {_units(analysis)}"
    text = f"{analysis.part.item}: from {seen}, the likeliest life{held} is {life_text(best, analysis.unit)}."
    if close := [other.life.family for other in others if other.aic - best.aic < CLOSE_GAP]:
        text += f" The records can't tell it from the {' or '.join(close)}."
    return text


def _bound(analysis: Analysis) -> str:
    mean, scale = (analysis.unit.after(figure(value)) for value in (analysis.bound.mean, analysis.bound.scale))
    seen = f"{analysis.part.item}: no failures among {_units(analysis)}."
    if analysis.part.shape is None or analysis.known_shape == 1:
        hint = "" if analysis.part.shape else " If the part wears out it may be far less: state its Weibull shape."
        return f"{seen} At a constant failure rate, the mean life is at least {mean}, with 95% confidence.{hint}"
    return (
        f"{seen} With the shape {analysis.part.shape.text()}, the Weibull scale is at least {scale} and the mean life"
        f" at least {mean}, with 95% confidence."
    )


def warnings(analysis: Analysis) -> Iterator[str]:
    """Reasons not to trust this part's figures, the gravest first."""
    for text in (analysis.surprise, *_about_fits(analysis), *_about_forecast(analysis)):
        if text:
            yield f"{analysis.part.item}: {text}"


def _about_fits(analysis: Analysis) -> Iterator[str]:
    if early := sum(row.count for row in analysis.part.rows if ended_before(row, analysis.part.observed_from)):
        yield f"left out, as they ended before observed_from: {counted(early, 'record')}."
    if not analysis.ages.failures:
        return
    if missing := [family for family, found in analysis.tried.items() if not found]:
        yield f"no {' or '.join(missing)} fits, as {why_no_fit(analysis.ages)}."
    if analysis.fits and (reasons := reasons_to_doubt(analysis.ages, analysis.fits[0])):
        yield f"the {analysis.fits[0].life.family} fit is a poor forecast: {'; '.join(reasons)}."
    free = fit_weibull(analysis.ages) if analysis.known_shape else None
    if free and analysis.weibull and free.log_likelihood - analysis.weibull.log_likelihood > SHAPE_REJECTED:
        low, high = free.intervals["shape"]
        yield (
            f"the records contradict the shape of {analysis.known_shape:g}: they give {low:.3g} to {high:.3g}. Fit a"
            " Weibull without a stated shape."
        )


def _about_forecast(analysis: Analysis) -> Iterator[str]:
    if analysis.fits and analysis.weibull and analysis.fits[0].life.family == "lognormal":
        if analysis.weibull.aic - analysis.fits[0].aic > CLEAR_GAP:
            yield "the lognormal fits clearly better than the Weibull, which forecasts from records use."
    part = analysis.part
    if analysis.span and part.survivors.time.max(initial=0) + analysis.span > 2 * part.ages.time_high.max():
        yield "the forecast runs to over twice the greatest age on record, where another way to fail may set in."


def assumptions(analyses: list[Analysis], model: Model) -> list[str]:
    """What the figures rest on."""
    lines = [
        "Units are alike, fail independently, and were not taken out of the records for being about to fail.",
        "Intervals come from the curvature of the likelihood, on a log scale; with few failures they are rough.",
    ]
    if analyses[0].span:
        lines.append(
            "The forecast is from a Weibull whose parameters are as uncertain as the records leave them. It takes"
            " wear-out only as far as they show it or it is declared, and lets the rate drift by policy.drift. Every"
            " survivor stays in service, and failures of replacements are not counted."
        )
        if claimed := [analysis.part.item for analysis in analyses if model.item(analysis.part.item).claimed_mtbf]:
            lines.append(f"The forecast is from the records alone, without the claimed_mtbf of {some_of(claimed)}.")
    if any(analysis.part.shape and not analysis.known_shape for analysis in analyses):
        lines.append("A shape stated as a distribution is used in forecasts and bounds, and not in the likeliest fit.")
    if any(analysis.part.observed_from is not None and not analysis.part.is_dated for analysis in analyses):
        lines.append(
            "observed_from does not apply to records given as ages. Their entry says when they were first seen."
        )
    if dated := [analysis for analysis in analyses if analysis.part.is_dated]:
        lines += _about_dates(dated)
    return lines


def _about_dates(dated: list[Analysis]) -> Iterator[str]:
    yield f"A record with no date of removal was still working at {date_words(dated[0].part.today or 0)}."
    for hours in sorted({round(analysis.part.duty * HOURS_PER_YEAR) for analysis in dated}):
        items = [analysis.part.item for analysis in dated if round(analysis.part.duty * HOURS_PER_YEAR) == hours]
        remedy = " If they don't run round the clock, set operating_hours_per_year." if hours == HOURS_PER_YEAR else ""
        yield f"A year between dates is {hours:,} operating hours for {some_of(items)}.{remedy}"
    if unbounded := [analysis.part.item for analysis in dated if analysis.part.observed_from is None]:
        yield (
            f"Every failure of {some_of(unbounded)} since the first installation is on record. If records began"
            " later, set observed_from."
        )
    if untested := [analysis.part.item for analysis in dated if not analysis.trials]:
        yield f"Not back-tested, which takes {FEWEST_FAILURES} failures and every record dated: {some_of(untested)}."
