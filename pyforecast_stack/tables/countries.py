"""The holidays of a country by name, from the `holidays` package."""

from __future__ import annotations

import datetime as dt
import re
import warnings
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

from pyforecast_stack.core.errors import InputError, did_you_mean
from pyforecast_stack.tables.observations import listed

#: Feasts that move, and change what people buy, where they are no public holiday.
EASTER, RAMADAN = "Easter Sunday (no day off)", "Ramadan"
#: A holiday that came in each of this many years is expected in the next. Days off in place of a
#: Sunday never come so regularly.
_REGULAR_YEARS = 5


@dataclass(frozen=True)
class Holidays:
    """The days of each holiday, and the years that the calendar says it knows."""

    days: dict[str, list[dt.date]]
    known: range

    def unknown(self, years: range, ahead: range) -> str | None:
        """What the calendar lacks in these years, of which some are `ahead`; or None."""
        if years[0] < self.known[0] or years[-1] > self.known[-1]:
            return f"covers only the years {self.known[0]} to {self.known[-1]} in full"
        came = {name: {day.year for day in days} for name, days in self.days.items()}
        for year in ahead:
            before = set(range(year - _REGULAR_YEARS, year))
            ended = [name for name in came if before <= came[name] and max(came[name]) < year]
            # One holiday may be abolished. Several end when a table of lunar dates does.
            if len(ended) > 1:
                return f"has no dates for {listed(ended)} from {year} on"
        return None


def parse_country(code: str) -> tuple[str, str | None]:
    """The ISO code of a country, given by code or name, and its subdivision if there is one."""
    import holidays
    from holidays.registry import COUNTRIES

    known = {alias.upper(): entry[1] for entry in COUNTRIES.values() for alias in entry[:3]}
    known["UK"] = "GB"
    name, _, part = (text.strip() for text in code.replace("_", "-").partition("-"))
    country = known.get(name.upper().replace(" ", ""))
    if country is None:
        raise InputError(
            f"There are no holidays for `country=` {code!r}. Give an ISO code such as 'US' or "
            "'DE-BY', or the name of a column that holds such codes."
        )
    if not part:
        return country, None
    calendar = holidays.country_holidays(country)
    parts = [*calendar.subdivisions, *getattr(calendar, "subdivisions_aliases", ())]
    for one in parts:
        if one.casefold() == part.casefold():
            return country, one
    offer = f"one of {listed(calendar.subdivisions, 60)}, or " if parts else ""
    raise InputError(
        f"`country=` is {code!r}, but {country} has no subdivision {part!r}."
        f"{did_you_mean(part, parts)} Give {offer}{country!r} alone."
    )


@lru_cache(maxsize=256)
def holidays_of(code: str, years: range) -> Holidays:
    """The holidays of a country in these years, by their English names."""
    import holidays

    country, part = parse_country(code)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        calendar = holidays.country_holidays(country, part, years=years, language="en_US")
    first, last = getattr(calendar, "start_year", 1901), getattr(calendar, "end_year", 2100)
    for warning in caught:
        if limits := re.search(r"from (\d{4}) to (\d{4})", str(warning.message)):
            first, last = map(int, limits.groups())
    days = defaultdict(list)
    for day in sorted(calendar):
        for name in calendar.get_list(day):
            # The same holiday must have the same name in every year.
            days[re.sub(r" \(estimated\)|, estimated| from [\d/.-]+", "", name)].append(day)
    days.pop("Sunday", None)
    return Holidays({**days, **_moving_feasts(days)}, range(first, last + 1))


def _moving_feasts(days: dict[str, list[dt.date]]) -> dict[str, list[dt.date]]:
    from dateutil.easter import easter

    found = {}
    christmas = [day for name in days if "Christmas" in name for day in days[name]]
    years = sorted({day.year for day in christmas if (day.month, day.day) == (12, 25)})
    if years and not any(re.search("Easter|Good Friday", name) for name in days):
        found[EASTER] = [easter(year) for year in years]
    feast = sorted(day for name in days if "Eid al-Fitr" in name for day in days[name])
    firsts = [day for n, day in enumerate(feast) if n == 0 or (day - feast[n - 1]).days > 30]
    if firsts:
        found[RAMADAN] = [day - dt.timedelta(back) for day in firsts for back in range(29, 0, -1)]
    return found
