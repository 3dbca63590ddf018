"""The words that tables use, in the languages most often met."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache


def plain(text: str) -> str:
    """In lower case, without accents or stray spaces."""
    if not text.isascii():
        parts = unicodedata.normalize("NFKD", text)
        text = "".join(part for part in parts if unicodedata.category(part) not in ("Mn", "Cf"))
    return " ".join(text.casefold().split())


def words_of(name: str) -> list[str]:
    """The words of a column's name, however they are joined."""
    return re.findall(r"[^\W\d_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _set(words: str) -> frozenset[str]:
    return frozenset(plain(words).split())


_MONTHS = tuple(
    _set(names)
    for names in (
        "january januar jänner janvier enero janeiro gennaio januari styczeń январь января ocak",
        "february februar février febrero fevereiro febbraio februari luty февраль февраля",
        "march märz maerz mrz mars marzo março maart mrt marts marzec март марта mart",
        "april avril abril aprile kwiecień апрель апреля nisan",
        "may mai mayo maio maggio mei maj май мая",
        "june juni juin junio junho giugno czerwiec июнь июня haziran",
        "july juli juillet julio julho luglio lipiec июль июля temmuz",
        "august août agosto augustus augusti sierpień август августа ağustos",
        "september septembre septiembre setembro settembre wrzesień сентябрь сентября eylül",
        "october oktober octobre octubre outubro ottobre październik октябрь октября ekim",
        "november novembre noviembre novembro listopad ноябрь ноября",
        "december dezember décembre diciembre dezembro dicembre desember grudzień декабрь декабря",
    )
)


@lru_cache(maxsize=4096)
def month_number(word: str) -> int | None:
    """The month that a `plain` word names or abbreviates."""
    word = word.rstrip(".")
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) > 2 and any(name.startswith(word) for name in names)
    ]
    return found[0] if len(found) == 1 else None


WEEKDAYS = _set(
    "monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri "
    "sat sun montag dienstag mittwoch donnerstag freitag samstag sonntag mo di mi do fr sa so "
    "lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miércoles jueves viernes "
    "sábado domingo"
)

MISSING = _set(
    "na n/a n.a. n.a #n/a #na <na> nan -nan nat null none nil missing nd n.d. n/d k.a. (na) \\n "
    ". .. ... .... … - -- --- – — ? : x / * ** *** **** [x] [z] [c] (x) (d) "
    "#div/0! #value! #ref! #num! #null! #name? #nv #wert! #n/d"
) | {"", "no data", "not available"}


def is_missing(text: str) -> bool:
    """Whether a cell plainly means that there is no value. Eurostat adds a flag to its colon."""
    text = plain(text)
    return text in MISSING or bool(re.fullmatch(r": ?[a-z@]{1,3}", text))


TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0, "wahr": 1.0, "falsch": 0.0}

_TOTALS = _set(
    "total totals subtotal sum average avg mean annual ytd overall summe gesamt insgesamt "
    "gesamtergebnis durchschnitt totale totaal totalt somme suma soma итого всего 合计 合計"
)


def is_total(text: str) -> bool:
    """Whether a label marks a total or an average of other rows."""
    return not _TOTALS.isdisjoint(words_of(text)) or plain(text) in ("all", "(all)")


PARTS = {
    "year": _set("year yr yyyy jahr année an año ano anno jaar år rok год 年"),
    "quarter": _set("quarter qtr quartal trimestre kwartaal kvartal"),
    "month": _set("month mon mo mm monat mois mes mês mese maand månad месяц 月"),
    "week": _set("week wk woche kw kalenderwoche semaine semana settimana vecka uge"),
    "day": _set("day dd dy tag jour día giorno dag день 日"),
    "hour": _set("hour hr hh stunde heure hora ora uur"),
    "minute": _set("minute min minuto"),
}
DATE_NAMES = _set("date datetime timestamp datum fecha data дата 日付 日期")
TIME_NAMES = DATE_NAMES.union(
    _set("ds dt t time period step zeit période periodo yearmonth yyyymm epoch"),
    *PARTS.values(),
) - {"min", "an", "mm", "hr"}
ROW_NUMBER_NAMES = _set("unnamed index row no nr obs rownames level")
VALUE_NAMES = _set("y value obsvalue target wert valeur valor valore waarde")
ID_NAMES = _set("uniqueid id series seriesid seriesname itemid")
REMARK_WORDS = _set("remark remarks note notes comment comments unit units currency source status")
ID_WORDS = _set(
    "id series key code name sku item product article store shop branch site station sensor meter "
    "region country state city location category dept department ticker symbol account zip "
    "artikel produkt filiale produit magasin producto tienda"
)


def is_named(name: str, names: frozenset[str]) -> bool:
    """Whether a column's whole name is one of `names`."""
    return re.sub(r"[\W_]", "", plain(name)) in names


def mentions(name: str, names: frozenset[str]) -> bool:
    """Whether a column's name has one of `names` among its words."""
    return not names.isdisjoint(words_of(name))


def names_an_id(name: str) -> bool:
    """Whether a name ends as an id's does: "store", "store no", but not "store sales"."""
    words = words_of(name)
    if len(words) > 1 and words[-1] in ("no", "nr", "nbr", "num", "number"):
        words.pop()
    return bool(words) and words[-1] in ID_WORDS and not re.search(r"\d", name)
