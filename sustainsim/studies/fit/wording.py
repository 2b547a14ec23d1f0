"""The sentences of a fit: its answer, warnings and assumptions."""

from collections.abc import Iterator

from sustainsim.core.dates import date_words
from sustainsim.core.distributions import FAMILIES
from sustainsim.core.problems import counted, some_of
from sustainsim.core.values import HOURS_PER_YEAR, number_text
from sustainsim.model.model import Model
from sustainsim.reliability.backtest import FEWEST_FAILURES
from sustainsim.reliability.fitting import Fit, doubts, fit_weibull, why_no_fit
from sustainsim.reliability.records import ended_before
from sustainsim.report.document import figure
from sustainsim.studies.fit.outcome import Analysis, Prediction
from sustainsim.studies.fit.setup import AgeUnit

MOST_PARTS = 5
# Gaps in AIC: under the first, two fits are as good as each other; over the second, one is clearly worse.
CLOSE_GAP, CLEAR_GAP = 2, 6
# A true shape falls this far below the best one in log likelihood once in 100 times: half of chi-squared's 6.63.
SHAPE_REJECTED = 3.317


def life_text(found: Fit, unit: AgeUnit) -> str:
    """The fit as a model writes a life."""
    values = zip(FAMILIES[found.life.family], found.life.parameters, strict=True)
    texts = {name: number_text(float(f"{value:.6g}")) for name, value in values if name != "location"}
    arguments = [f"{name}={text if name == 'shape' else unit.after(text)}" for name, text in texts.items()]
    return f"{found.life.family}({', '.join(arguments)})"


def answer(analyses: list[Analysis], total: Prediction | None) -> list[str]:
    """The forecast if one was asked for, each part's life, and how to use them."""
    first = analyses[0]
    lines = [_forecast(first, total)] if total else []
    lines += [_life(own) if own.ages.failures else _bound(own) for own in analyses[:MOST_PARTS]]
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
    span, count = first.unit.after(figure((first.span or 0) / first.unit.size)), total.count
    mean = figure(round(count.mean) if count.mean >= 10 else float(f"{count.mean:.2g}"))
    years, hours = (first.span or 0) / HOURS_PER_YEAR / (first.part.duty or 1), first.part.duty * HOURS_PER_YEAR
    is_part_time = first.unit.is_time and first.part.duty not in (0, 1)
    calendar = f" For {first.part.item}, at {hours:,.0f} hours a year, that takes {years:.3g} years." * is_part_time
    return (
        f"Of the {counted(total.survivors, 'unit')} still working, expect about {mean}"
        f" to fail in the next {span} of operation, and with 90% confidence {count.quantile(0.05):,} to"
        f" {count.quantile(0.95):,}.{calendar}"
    )


def _units(own: Analysis) -> str:
    return counted(int(own.ages.count.sum()), "unit")


def _life(own: Analysis) -> str:
    if not own.fits:
        hint = "" if "exponential" in own.families else " Try the exponential, or state a shape."
        return f"{own.part.item}: these records support no {' or '.join(own.families)}.{hint}"
    best, *others = own.fits
    held = " with the stated shape" if own.known_shape and best is own.weibull else ""
    text = (
        f"{own.part.item}: from {counted(own.ages.failures, 'failure')} among {_units(own)}, the likeliest life{held}"
        f" is {life_text(best, own.unit)}."
    )
    if close := [other.life.family for other in others if other.aic - best.aic < CLOSE_GAP]:
        text += f" The records can't tell it from the {' or '.join(close)}."
    return text


def _bound(own: Analysis) -> str:
    mean, scale = (own.unit.after(figure(value)) for value in (own.bound.mean, own.bound.scale))
    seen = f"{own.part.item}: no failures among {_units(own)}."
    if own.part.shape is None or own.known_shape == 1:
        hint = "" if own.part.shape else " If the part wears out it may be far less: state its Weibull shape."
        return f"{seen} At a constant failure rate, the mean life is at least {mean}, with 95% confidence.{hint}"
    return (
        f"{seen} With the shape {own.part.shape.text()}, the Weibull scale is at least {scale} and the mean life at"
        f" least {mean}, with 95% confidence."
    )


def warnings(own: Analysis) -> Iterator[str]:
    """Reasons not to trust this part's figures, the gravest first."""
    for text in (own.surprise, *_about_fits(own), *_about_forecast(own)):
        if text:
            yield f"{own.part.item}: {text}"


def _about_fits(own: Analysis) -> Iterator[str]:
    if early := sum(row.count for row in own.part.rows if ended_before(row, own.part.observed_from)):
        yield f"left out, as they ended before observed_from: {counted(early, 'record')}."
    if not own.ages.failures:
        return
    if missing := [family for family, found in own.tried.items() if not found]:
        yield f"no {' or '.join(missing)} fits, as {why_no_fit(own.ages)}."
    if own.fits and (reasons := doubts(own.ages, own.fits[0])):
        yield f"the {own.fits[0].life.family} fit is a poor forecast: {'; '.join(reasons)}."
    free = fit_weibull(own.ages) if own.known_shape else None
    if free and own.weibull and free.log_likelihood - own.weibull.log_likelihood > SHAPE_REJECTED:
        low, high = free.intervals["shape"]
        yield (
            f"the records contradict the shape of {own.known_shape:g}: they give {low:.3g} to {high:.3g}. Fit a"
            " Weibull without a stated shape."
        )


def _about_forecast(own: Analysis) -> Iterator[str]:
    if own.fits and own.weibull and own.fits[0].life.family == "lognormal":
        if own.weibull.aic - own.fits[0].aic > CLEAR_GAP:
            yield "the lognormal fits clearly better than the Weibull, which forecasts from records use."
    if own.span and own.part.survivors.time.max(initial=0) + own.span > 2 * own.part.ages.time_high.max():
        yield "the forecast runs to over twice the greatest age on record, where another way to fail may set in."


def assumptions(analyses: list[Analysis], model: Model) -> list[str]:
    """What the figures rest on."""
    lines = [
        "Units are alike, fail independently, and were not taken out of the records for being about to fail.",
        "Intervals come from the curvature of the likelihood, on a log scale; with few failures they are rough.",
    ]
    if analyses[0].span:
        lines.append(
            "The forecast is from a Weibull whose parameters are as uncertain as the records leave them. Every"
            " survivor stays in service, and failures of replacements are not counted."
        )
        if claimed := [own.part.item for own in analyses if model.item(own.part.item).claimed_mtbf]:
            lines.append(f"The forecast is from the records alone, without the claimed_mtbf of {some_of(claimed)}.")
    if any(own.part.shape and not own.known_shape for own in analyses):
        lines.append("A shape stated as a distribution is used in forecasts and bounds, and not in the likeliest fit.")
    if any(own.part.observed_from is not None and not own.part.is_dated for own in analyses):
        lines.append(
            "observed_from does not apply to records given as ages. Their entry says when they were first seen."
        )
    return lines + list(_about_dates([own for own in analyses if own.part.is_dated]))


def _about_dates(dated: list[Analysis]) -> Iterator[str]:
    if not dated:
        return
    yield f"A record with no date of removal was still working at {date_words(dated[0].part.today or 0)}."
    for hours in sorted({round(own.part.duty * HOURS_PER_YEAR) for own in dated}):
        items = [own.part.item for own in dated if round(own.part.duty * HOURS_PER_YEAR) == hours]
        remedy = " If they don't run round the clock, set operating_hours_per_year." * (hours == HOURS_PER_YEAR)
        yield f"A year between dates is {hours:,} operating hours for {some_of(items)}.{remedy}"
    if unbounded := [own.part.item for own in dated if own.part.observed_from is None]:
        yield (
            f"Every failure of {some_of(unbounded)} since the first installation is on record. If records began"
            " later, set observed_from."
        )
    if untested := [own.part.item for own in dated if not own.trials]:
        yield f"Not back-tested, which takes {FEWEST_FAILURES} failures and every record dated: {some_of(untested)}."
