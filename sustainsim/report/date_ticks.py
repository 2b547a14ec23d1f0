"""Where the ticks of a date axis go: on whole years, or over a short span on whole months."""

import math

from sustainsim.core.dates import calendar_day, short_date

_MONTHS_APART = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200)


def date_ticks(low: float, high: float, most: int = 8) -> dict[float, str]:
    """The label at each decimal year. Empty in a model that counts from zero, whose years are plain numbers."""
    if not (calendar_day(low) and calendar_day(high)):
        return {}
    span = 12 * (high - low)
    if span < 2:
        return {year: short_date(year, with_day=True) for year in (low + (high - low) * n / 6 for n in (1, 3, 5))}
    # A month's name makes a label twice as wide.
    step = next((own for own in _MONTHS_APART if span / own <= (most if own >= 12 else 0.8 * most)), 12_000)
    months = range(math.ceil(12 * low / step) * step, math.floor(12 * high) + 1, step)
    # Months differ in length, so the name is that of a day well inside.
    return {month / 12: str(month // 12) if step >= 12 else short_date((month + 0.5) / 12) for month in months}
