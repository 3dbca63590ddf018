"""What other programs write: JSON of web services, R's files, legacy text and quoted lines."""

import json
import subprocess

import pandas as pd
import pytest

from pyforecast_stack.intake import to_dataset
from tests.files.texts import csv_of, dates_of, read_text, refusal, series_of, workbook

DAYS = ["2024-01-01", "2024-01-02", "2024-01-03"]
UNIX = [1704067200, 1704153600, 1704240000]
BOTH = {"nord": [11, 12, 13], "sud": [21, 22, 23]}


def pairs(values, times=DAYS):
    return [list(pair) for pair in zip(times, values, strict=True)]


ROWS = [[name, day, value] for name, values in BOTH.items() for day, value in pairs(values)]
SHAPES = {
    "keyed records": {
        "unite": "kg",
        "donnees": {k: [{"jour": d, "n": v} for d, v in pairs(vs)] for k, vs in BOTH.items()},
    },
    "keyed maps": {"ok": True, "rates": {k: dict(pairs(vs)) for k, vs in BOTH.items()}},
    "maps by date": {
        "meta": {"page": 1},
        "rates": {d: {k: vs[n] for k, vs in BOTH.items()} for n, d in enumerate(DAYS)},
    },
    "records by date": [
        {"date": d, "values": {k: vs[n] for k, vs in BOTH.items()}} for n, d in enumerate(DAYS)
    ],
    "lists by date": {
        "days": [
            {"day": d, "sales": [{"zone": k, "n": vs[n]} for k, vs in BOTH.items()]}
            for n, d in enumerate(DAYS)
        ]
    },
    "columns": {"lat": 52.5, "units": {"nord": "kg"}, "daily": {"time": DAYS, **BOTH}},
    "chart": {
        "xAxis": {"categories": DAYS},
        "series": [{"name": k, "id": 7, "data": vs} for k, vs in BOTH.items()],
    },
    "points": {
        "datasets": [
            {"label": k, "data": [{"x": 1000 * t, "y": v} for t, v in pairs(vs, UNIX)]}
            for k, vs in BOTH.items()
        ]
    },
    "pairs": {
        "status": "success",
        "data": {
            "result": [
                {"metric": {"job": "a", "zone": k}, "values": pairs(map(str, vs), UNIX)}
                for k, vs in BOTH.items()
            ]
        },
    },
    "own lists": {
        "results": [
            {"name": k, "updated": "2024-05-01", "dates": DAYS, "values": vs}
            for k, vs in BOTH.items()
        ]
    },
    "page and records": [
        {"page": 1, "total": 6},
        [{"country": {"value": k}, "date": d, "value": v, "decimal": 0} for k, d, v in ROWS],
    ],
    "start and step": {
        "series": [
            {"name": k, "start": DAYS[0], "freq": "D", "values": vs} for k, vs in BOTH.items()
        ]
    },
    "records with lists": [
        {"zone": k, "day": d, "n": v, "place": [1.5, 2.5], "notes": [{}]} for k, d, v in ROWS
    ],
    "names and rows": {"dataset": {"column_names": ["zone", "day", "n"], "data": ROWS}},
    "header and rows": {"range": "A1:C7", "values": [["zone", "day", "n"], *ROWS]},
    "two lists": {
        "notes": [{"text": "a", "line": 1}],
        "rows": [{"zone": k, "day": d, "n": v} for k, d, v in ROWS],
    },
    "cube": {
        "id": ["geo", "time"],
        "size": [2, 3],
        "value": [11, 12, 13, 21, 22, 23],
        "dimension": {
            "geo": {"category": {"index": {"sud": 1, "nord": 0}}},
            "time": {"category": {"index": DAYS}},
        },
    },
    **{
        f"pandas {orient}": json.loads(pd.DataFrame(BOTH, DAYS).to_json(orient=orient))
        for orient in ("split", "index", "columns", "table")
    },
    "pandas long": json.loads(pd.DataFrame(ROWS, columns=["zone", "day", "n"]).to_json()),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_json_of_any_usual_shape(shape):
    text = json.dumps(SHAPES[shape])
    assert {name.removeprefix("values "): v for name, v in series_of(text).items()} == BOTH
    assert [date[:10] for date in dates_of(text)] == DAYS * 2


def test_json_without_a_table_is_refused():
    assert "no rows" in refusal('{"error": {"code": 404, "message": "not found"}}')
    assert "not a table" in refusal("[" * 100_000)
    assert series_of("[5, 6, null, 7]") == {"value": [5, 6, None, 7]}


RECORDS = [json.dumps({"shop": name, "date": day, "sales": value}) for name, day, value in ROWS]
LISTED = "[\n" + ",\n".join(RECORDS) + "\n]"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("// exported today\n" + LISTED, "Line 1 has a comment"),
        ("\n/* two\nlines */ " + LISTED, "Line 2 has a comment"),
        ("# exported today\n" + "\n".join(RECORDS), "Line 1 has a comment"),
        ('{ // units\n"data": ' + LISTED + "}", "Line 1 has a comment"),
        ("[ // units\n5, 6, 7]", "Line 1 has a comment"),
        (LISTED.replace("12},", "12}, // checked"), "Line 3 has a comment"),
        (LISTED + "\n// end", "Line 9 has a comment"),
        ("\n".join([*RECORDS[:4], "// later", *RECORDS[4:]]), "Line 5 has a comment"),
        (f"```json\n{LISTED}\n```", "Line 1 has a Markdown fence"),
        (LISTED.replace("23}", "23},"), "Line 7 has a comma before a closing bracket"),
    ],
)
def test_what_json_does_not_allow_is_named_with_its_line_and_remedy(text, cause):
    assert refusal(text).startswith(f"the stream: {cause}, which JSON does not allow. Remove it")


def test_the_marks_of_comments_are_harmless_in_json_strings_and_in_a_csv():
    assert list(series_of(LISTED.replace("nord", "a//b /* #"))) == ["a//b /* #", "sud"]
    rows = csv_of(pairs([5, 6, 7]))
    assert series_of("# exported today\n[date],[sales]\n" + rows) == {"[sales]": [5, 6, 7]}
    assert series_of("[# sold],date\n5,2024-01-01\n6,2024-01-02\n") == {"[# sold]": [5, 6]}


def test_split_accents_in_json_are_composed():
    text = LISTED.replace("sud", "su\\u0308d", 1).replace("sud", "süd")
    assert series_of(text) == {"nord": BOTH["nord"], "süd": BOTH["sud"]}
    wide = json.dumps({"date": DAYS, "nord": BOTH["nord"], "su\u0308d": BOTH["sud"]})
    assert list(series_of(wide)) == ["nord", "süd"]


R_OBJECTS = """
setwd(commandArgs(TRUE)[1])
sales <- ts(cbind(nord = 11:13, sud = 21:23), start = c(2023, 4), frequency = 4)
saveRDS(sales, "mts.rds", compress = "xz")
saveRDS(sales, "ascii.rds", ascii = TRUE, version = 2)
saveRDS(list(nord = sales[, 1], sud = sales[, 2]), "list.rds")
saveRDS(zoo::as.zoo(sales), "zoo.rds")
days <- as.Date(c("2023-10-01", "2024-01-01", "2024-04-01"))
long <- data.frame(zone = factor(rep(c("nord", "sud"), each = 3)), day = days, n = c(11:13, 21:23))
saveRDS(long, "frame.rds", compress = FALSE)
bomb <- function() stop("ran")
title <- "Sales"
save(bomb, title, long, file = "one.rda")
save(long, sales, file = "two.rda")
# A tsibble, as that package lays it out.
long$day <- structure(as.numeric(long$day), class = c("yearquarter", "vctrs_vctr"))
long$made <- as.Date("2020-01-01") + 1:6
keys <- structure(list(zone = unique(long$zone), .rows = list(1:3, 4:6)), class = "data.frame")
saveRDS(structure(long, key = keys, index = structure("day", ordered = TRUE),
                  class = c("tbl_ts", "tbl_df", "tbl", "data.frame")), "tsibble.rds")
saveRDS(ts(c(1, NA, 3:14), frequency = 7), "undated.rds")
saveRDS(ts(1:3, start = c(2024, 2), frequency = 52), "weekly.rds")
saveRDS(data.frame(t = as.POSIXct("2024-01-01", "Asia/Tokyo") + 3600 * 0:2, y = 1:3), "zoned.rds")
saveRDS(bomb, "function.rds")
saveRDS(1:2e9, "huge.rds")
"""


@pytest.fixture(scope="module")
def r_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    (folder / "make.R").write_text(R_OBJECTS)
    subprocess.run(["Rscript", folder / "make.R", folder], check=True)
    return lambda name: (folder / name).read_bytes()


@pytest.mark.parametrize(
    "name", ["mts.rds", "ascii.rds", "list.rds", "zoo.rds", "frame.rds", "one.rda", "tsibble.rds"]
)
def test_what_r_saves(r_file, name):
    assert series_of(r_file(name)) == BOTH
    assert dates_of(r_file(name)) == ["2023-10-01", "2024-01-01", "2024-04-01"] * 2


def test_other_times_of_r(r_file):
    undated = read_text(r_file("undated.rds")).table
    assert (to_dataset(undated).panel.periods, undated["y"].count()) == ((7,), 13)
    assert dates_of(r_file("weekly.rds")) == ["2024-01-08", "2024-01-15", "2024-01-22"]
    assert dates_of(r_file("zoned.rds"))[0] == "2024-01-01 00:00:00+09:00"


def test_r_files_that_need_a_choice_or_hold_no_data(r_file):
    assert "'long', 'sales'" in refusal(r_file("two.rda"))
    assert series_of(r_file("two.rda"), sheet="sales") == BOTH
    assert "holds no ts" in refusal(r_file("function.rds"))
    assert "past the limit" in refusal(r_file("huge.rds"))
    assert "cannot be read" in refusal(r_file("frame.rds")[:-40])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", "北京 上海"),
        ("gbk", "苹果 香蕉 橙子"),
        ("gbk", "电饭煲 冰箱 空调"),
        ("gbk", "杭州 成都"),
        ("cp932", "東京 大阪"),
        ("cp932", "札幌 仙台 福岡"),
        ("cp932", "りんご みかん"),
        ("cp932", "ｺｰﾋｰ ｼﾞｭｰｽ"),
        ("cp932", "食品 衣料 雑貨"),
        ("euc_jp", "りんご 東京店"),
        ("big5", "台北 高雄"),
        ("big5", "飲料 麵包 蘋果"),
        ("cp949", "서울 부산"),
        ("cp949", "사과 커피 우유"),
        ("cp1251", "Москва Казань"),
        ("cp1251", "ХЛЕБ МОЛОКО"),
        ("cp1251", "Київ Львів"),
        ("koi8_r", "Москва Казань"),
        ("cp866", "Москва Казань"),
        ("cp1253", "Αθήνα Πάτρα"),
        ("cp1255", "ירושלים חיפה"),
        ("cp1256", "القاهرة الرياض"),
        ("cp874", "กรุงเทพ เชียงใหม่"),
        ("cp1250", "Plzeň Řím Děčín"),
        ("cp1254", "Eskişehir Muğla"),
        ("cp1252", "Größe Süßes"),
        ("cp1252", "Promoção Ñuñoa"),
        ("cp1252", "Été Île Åre"),
        ("cp1252", "°C m²"),
        ("cp1252", "€ ©"),
    ],
)
def test_code_pages_are_told_apart_by_a_few_names(encoding, names):
    rows = [[day, name, 1] for name in names.split() for day in DAYS]
    assert list(series_of(csv_of([["date", "id", "y"], *rows]).encode(encoding))) == sorted(
        names.split()
    )


def test_a_close_call_between_code_pages_is_reported():
    def notes(name, **options):
        rows = [["date", "id", "y"], *([day, name, 1] for day in DAYS)]
        return read_text(csv_of(rows).encode("gbk"), **options).notes

    (note,) = notes("豪悲癌谨豪悲")
    assert "'豪悲癌谨豪悲' in gb18030" in note
    assert "Pass `encoding=`" in note
    assert notes("豪悲癌谨豪悲", encoding="gbk") == notes("北京") == []


@pytest.mark.parametrize(
    "wrap",
    [
        lambda lines: [f'"{line}"' for line in lines],
        lambda lines: ['"' + line.replace(",", ";") + '",,' for line in lines],
        lambda lines: [lines[0], *('"' + line.replace(",", "\t") + '"' for line in lines[1:])][1:],
        lambda lines: ['"""' + line.replace(",", '"",""') + '""";;' for line in lines],
        lambda lines: ['"""sud""' + line[3:] + '"' if "sud" in line else line for line in lines],
    ],
)
def test_lines_that_are_quoted_as_a_whole(wrap):
    lines = csv_of([["zone", "jour", "n"], *ROWS]).split()
    assert series_of("\r\n".join(wrap(lines))) == BOTH


def test_whole_lines_in_one_column_of_a_sheet():
    lines = csv_of([["zone", "jour", "n"], *ROWS]).split()
    assert series_of(workbook(Feuil=[[line] for line in lines])) == BOTH
    assert series_of('"y"\n"1,5"\n"2,5"\n') == {"y": [1.5, 2.5]}
