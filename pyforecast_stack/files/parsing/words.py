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
        text = unicodedata.normalize("NFC", text)  # Korean syllables are put together again.
    return " ".join(text.casefold().split())


def words_of(name: str) -> list[str]:
    """The words of a column's name, however they are joined."""
    return re.findall(r"[^\W\d_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def _set(words: str) -> frozenset[str]:
    return frozenset(plain(words).split())


def _months(*languages: str) -> tuple[frozenset[str], ...]:
    """From the twelve months of each language, the names of each month."""
    by_month = zip(*(language.split() for language in languages), strict=True)
    return tuple(_set(" ".join(names).replace("/", " ")) for names in by_month)


_MONTHS = _months(
    "january february march april may june july august september october november december",
    "januar/jänner februar märz/maerz/mrz april mai juni juli august september oktober november "
    "dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart/mrt/marts april mei/maj juni juli augustus/augusti september oktober "
    "november desember",
    "styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad "
    "grudzień",
    "январь февраль март апрель май июнь июль август сентябрь октябрь ноябрь декабрь",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
)
# These yield to the above, so that "mar" stays March and is not the Finnish November.
_RARER_MONTHS = _months(
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada "
    "grudnia",
    "leden únor březen duben květen červen červenec srpen září říjen listopad prosinec",
    "tammikuu helmikuu maaliskuu huhtikuu toukokuu kesäkuu heinäkuu elokuu syyskuu lokakuu "
    "marraskuu joulukuu",
    "január február március április május június július augusztus szeptember október november "
    "december",
    "ianuarie februarie martie/maret aprilie mai iunie iulie agustus septembrie/setiembre "
    "octombrie noiembrie decembrie",
    "ιανουάριος φεβρουάριος μάρτιος απρίλιος μάιος ιούνιος ιούλιος αύγουστος σεπτέμβριος οκτώβριος "
    "νοέμβριος δεκέμβριος",
    "一月 二月 三月 四月 五月 六月 七月 八月 九月 十月 十一月 十二月",
    " ".join(f"{month}月/{month:02}月/{month}월" for month in range(1, 13)),
)


@lru_cache(maxsize=4096)
def month_number(word: str) -> int | None:
    """The month that a `plain` word names or abbreviates."""
    word = word.rstrip(".")
    for months in (_MONTHS, _RARER_MONTHS):
        found = [number for number, names in enumerate(months, 1) if word in names] or [
            number
            for number, names in enumerate(months, 1)
            if len(word) > 2 and not word[0].isdecimal() and any(n.startswith(word) for n in names)
        ]
        if found:
            return found[0] if len(found) == 1 else None
    return None


WEEKDAYS = {
    name: day
    for day, names in enumerate(
        (
            "monday mon montag mo lundi lunes lunedì maandag",
            "tuesday tue tues dienstag di mardi martes martedì dinsdag",
            "wednesday wed mittwoch mi mercredi miércoles mercoledì woensdag",
            "thursday thu thur thurs donnerstag do jeudi jueves giovedì donderdag",
            "friday fri freitag fr vendredi viernes venerdì vrijdag",
            "saturday sat samstag sa samedi sábado sabato zaterdag",
            "sunday sun sonntag so dimanche domingo domenica zondag",
        )
    )
    for name in _set(names)
}
"""The day of the week that each name stands for. Monday is 0."""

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

TOTALS = _set(
    "total totals subtotal sum average avg mean annual ytd overall summe gesamt insgesamt "
    "gesamtergebnis durchschnitt totale totaal totalt somme suma soma итого всего 合计 合計 "
    "zwischensumme gesamtsumme ergebnis subtotale subtotaal eindtotaal summa razem ogółem celkem "
    "toplam yhteensä összesen σύνολο 小计 小計 总计 総計 總計 합계 소계"
)


def is_total(text: str) -> bool:
    """Whether a label marks a total or an average of other rows."""
    return not TOTALS.isdisjoint(words_of(text)) or plain(text) in ("all", "(all)")


PARTS = {
    "year": _set("year yr yyyy jahr année an año ano anno jaar år rok vuosi yıl év год 年 年份 년"),
    "quarter": _set(
        "quarter qtr quartal trimestre trim kwartaal kvartal kwartał квартал 季度 四半期"
    ),
    "month": _set(
        "month mon mo mm monat mois mes mês mese maand månad måned miesiąc měsíc месяц 月 月份 월"
    ),
    "week": _set(
        "week wk woche kw kalenderwoche semaine semana settimana vecka uge uke viikko tydzień "
        "týden hafta неделя 周 週 epiweek weeknr weeknummer"
    ),
    "day": _set("day dd dy tag jour día giorno dag dzień день 日"),
    "hour": _set("hour hr hh stunde heure hora ora uur timme godzina hodina saat час 時 时 小时"),
    "minute": _set("minute min minuto"),
}
SLOT_WORDS = _set(
    "period periode periodo perioden okres interval intervall intervalle intervalo intervallo slot "
    "block sp hh he halfhour viertel viertelstunde halbstunde zeitscheibe tranche pas créneau "
    "franja tramo cuarto quarto kwartier ptu isp 時刻コード コマ 时段"
).union(PARTS["hour"], ["time", "zeit", "uhrzeit", "horaire", "tijd"])
"""Words for a numbered part of a day or a year, whose length only the numbers tell."""

FISCAL_WORDS = _set(
    "fy fiscal financial geschäftsjahr wirtschaftsjahr gj wj exercice ejercicio exercício "
    "esercizio fiscale boekjaar räkenskapsår regnskabsår regnskapsår obrotowy tilikausi 年度 "
    "会計年度 财年"
)
END_WORDS = _set("end ending ended ende fin fine")
DATE_NAMES = _set("date datetime timestamp datum fecha data дата 日付 日期")
TIME_NAMES = DATE_NAMES.union(
    _set("ds dt ts t time period step zeit zeitraum période periodo okres период yearmonth yyyymm"),
    _set("epoch 年月"),
    *PARTS.values(),
) - {"min", "an", "mm", "hr", "ev", "trim"}
ROW_NUMBER_NAMES = _set("unnamed index row no nr obs rownames level")
VALUE_NAMES = _set("y value obsvalue target wert valeur valor valore waarde")
ID_NAMES = _set("uniqueid id series seriesid seriesname itemid")
REMARK_WORDS = _set(
    "remark remarks note notes comment comments unit units currency source status flag bemerkung "
    "kommentar anmerkung hinweis notiz einheit währung quelle remarque commentaire statut unité "
    "devise comentario comentarios observaciones observação nota unidad moneda commento opmerking "
    "uwagi статус комментарий примечание 备注 状态 備考"
)
"""Words for a column that says something about a row, and does not name its series."""

STATES = _set(
    "final provisional preliminary revised estimate estimated endgültig vorläufig definitivo "
    "provisorio provvisorio définitif provisoire definitief voorlopig"
)
"""What the cells of such a column say, whatever its name."""

CODE_WORDS = _set(
    "id key code sku ean gtin upc asin isin ticker no nr nbr num number nummer numéro número "
    "código codice kod ref référence referencia код артикул コード 编号 编码"
)
ID_WORDS = _set(
    "id series key code name sku item product article store shop branch site station sensor meter "
    "region country state city location category dept department ticker symbol account zip "
    "artikel produkt filiale produit magasin producto tienda artículo produto prodotto articolo "
    "negozio loja sucursal winkel sklep standort ean gtin upc asin código codice товар магазин"
)
GOODS_WORDS = _set(
    "sku item product article artikel produkt produit producto produto prodotto artículo articolo "
    "товар 商品"
)
MEASURE_WORDS = _set(
    "ca sales sold units quantity qty demand volume revenue turnover amount count orders bookings "
    "visits visitors passengers consumption load umsatz absatz menge stück stückzahl anzahl "
    "verkauf verkäufe verkauft erlös betrag nachfrage verbrauch ventes vente vendus vendues "
    "quantité qté unités montant chiffre demande ventas venta vendidas cantidad unidades importe "
    "ingresos demanda vendas quantidade qtd receita faturamento vendite venduto quantità pezzi "
    "fatturato ricavi importo omzet afzet aantal verkoop försäljning antal salg sprzedaż ilość "
    "sztuki tržby množství myynti satış adet продажи количество выручка 销量 销售额 数量 売上 "
    "売上高 販売数 매출 수량"
)
"""Words for what people forecast."""

DRIVER_WORDS = _set(
    "price cost discount promo promotion temperature temp rain rainfall holiday rate share percent "
    "pct margin tax stock spend budget plan forecast preis rabatt temperatur kosten prix remise "
    "precio descuento temperatura preço desconto prezzo sconto prijs korting pris cena rabat цена "
    "скидка 价格 单价 折扣 価格 単価 気温"
)
"""Words for what explains it."""


def is_named(name: str, names: frozenset[str]) -> bool:
    """Whether a column's whole name is one of `names`."""
    return re.sub(r"[\W_]", "", plain(name)) in names


def mentions(name: str, names: frozenset[str]) -> bool:
    """Whether a column's name has one of `names` among its words."""
    return not names.isdisjoint(words_of(name))


def has_part(name: str, names: frozenset[str]) -> bool:
    """As `mentions`, but a word may also be a compound, such as "Nettoumsatz"."""
    parts = tuple(part for part in names if len(part) > 4 or not part.isascii())
    return any(w in names or w.endswith(parts) or w.startswith(parts) for w in words_of(name))


def names_an_id(name: str) -> bool:
    """Whether a name ends as an id's does: "store", "store no", but not "store sales"."""
    words = words_of(re.sub(r"(?i)(?<=\w{4})(nr|nummer)\b", r" \1", name))
    if len(words) > 1 and words[-1] in ("no", "nr", "nbr", "num", "number", "nummer"):
        words.pop()
    return bool(words) and words[-1] in ID_WORDS and not re.search(r"\d", name)


def names_a_code(name: str) -> bool:
    """Whether a name is that of a code or a number by which things are known, as "SKU" is."""
    words = words_of(name)
    if mentions(name, MEASURE_WORDS) and len(words) > 2:
        return False  # "No. of orders"
    return bool(words) and (
        words[-1] in CODE_WORDS
        or (words[0] in CODE_WORDS and words[0] not in ("no", "nr", "num", "number", "numero"))
        or words[-1].endswith(("nr", "nummer", "code", "コード", "编号"))
    )
