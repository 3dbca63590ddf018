"""The report, as headless Chromium shows it."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.api import calls
from pyforecast_stack.report.page import backtest_report
from tests.samples import panel, seasonal, table

HOSTILE = [
    "</script><script>document.title='hacked'</script>",
    "<img src=x onerror=\"document.title='hacked'\">",
    "<!--<script>",
    "=1+1",
    "Müller & Söhne {{ 7 * 7 }}\u2028",
    "w" * 300,
]
STACK = pfs.Stack(["naive2", "seasonal_average"], "greedy", alias="<b>mine</b>")
# Headless windows have a least width, so the page is narrowed from inside.
PROBE = """<script>
document.documentElement.style.width = "360px";
const names = () => [...document.querySelectorAll("article h3")].map((node) => node.textContent);
function set(id, value, event) {
  byId(id).value = value;
  byId(id).dispatchEvent(new Event(event));
}
const seen = { first: names(), width: document.body.scrollWidth, text: document.body.innerText };
seen.paths = [...document.querySelectorAll("path.forecast")].map((node) => node.getAttribute("d"));
byId("more").click();
seen.more = names().length;
set("order", "total", "change");
seen.largest = names()[0];
set("search", "MÜLLER", "input");
seen.searched = names();
set("search", "filled", "input");
seen.noted = names();
Object.assign(seen, { title: document.title, images: document.images.length });
document.body.textContent = "SEEN" + JSON.stringify(seen) + "SEEN";
</script>"""


def browse(path, probe=PROBE):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    assert browser, "These tests need Chromium on PATH."
    probed = path.with_name("probed.html")
    probed.write_text(path.read_text("utf-8").replace("</body>", probe + "</body>"), "utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--dump-dom",
    ]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={path.parent / 'profile'}"]
    flags += ["--no-sandbox"] if os.geteuid() == 0 else []
    page = subprocess.run(
        [browser, *flags, probed.as_uri()], capture_output=True, timeout=300
    ).stdout
    return json.loads(html.unescape(re.search("SEEN(.*)SEEN", page.decode(), re.S)[1]))


def hostile_table():
    df = table({name: seasonal(48, seed=i) * (1 + i) for i, name in enumerate(HOSTILE)})
    return df.drop(index=[5, 53])


def test_hostile_ids_stay_text_and_the_list_searches_and_sorts(tmp_path):
    fitted = pfs.fit(hostile_table(), 6, STACK)
    fitted.report(tmp_path / "report.html")
    seen = browse(tmp_path / "report.html")
    assert (seen["title"], seen["images"]) == ("Forecast of 6 series", 0)
    assert sorted(seen["first"]) == sorted(HOSTILE)
    assert (seen["largest"], seen["searched"]) == (HOSTILE[5], [HOSTILE[4]])
    assert sorted(seen["noted"]) == sorted(HOSTILE[:2])
    assert seen["width"] <= 360
    for part in ("<b>mine</b>", f"{fitted.leaderboard['mase'][0]:.3f}", "Weights", pfs.__version__):
        assert part in seen["text"]

    heights = np.array(
        re.findall(r"[ML][\d.]+ ([\d.]+)", seen["paths"][seen["first"].index("=1+1")])
    )
    forecast = fitted.predict().query("unique_id == '=1+1'")[STACK.alias]
    assert np.corrcoef(heights.astype(float), forecast)[0, 1] < -0.999
    assert not re.search(
        r"(src|href)=\"(?!#)|url\(|@import", (tmp_path / "report.html").read_text("utf-8")
    )


EXPLAINED = """<script>
document.documentElement.style.width = "360px";
const all = (selector) => [...document.querySelectorAll(selector)];
const words = (selector) => all(selector).map((node) => node.textContent);
const click = (where, text) => all(where).find((node) => node.textContent.startsWith(text)).click();
const seen = { needy: words("#needy h3"), why: words("#needy .why") };
seen.top = words("#tree td:first-child button");
Object.assign(seen, { width: document.body.scrollWidth, levels: words("#levels td:first-child") });
seen.effects = words("#effects td");
click("#tree td button", "region=south");
Object.assign(seen, { below: words("#tree td:first-child button"), trail: words("#trail button") });
click("#tree td button", "s003");
click("#tree .card button", "Components");
seen.open = byId("dialog").open;
Object.assign(seen, { parts: words("#detail .part b"), totals: words("#detail .part span") });
Object.assign(seen, { odd: words("#detail circle"), events: words("#detail .card rect.event") });
seen.marks = all("#detail .card circle, #detail .card rect").map((node) => node.getBBox().x);
byId("level").value = "1";
byId("level").dispatchEvent(new Event("change"));
Object.assign(seen, { regions: words("article h3"), images: document.images.length });
document.body.textContent = "SEEN" + JSON.stringify(seen) + "SEEN";
</script>"""


def test_the_report_opens_with_what_needs_a_look_explains_it_and_goes_down_a_hierarchy(tmp_path):
    df = panel(4, n=66).assign(region=np.repeat(["north", "south"], 132))
    months, on = df["ds"].unique(), HOSTILE[1]
    df[on] = np.tile(np.arange(66) % 5 == 2, 4)
    df["y"] *= (1 + 0.5 * df[on]) * np.where(df.index == 3 * 66 + 59, 10, 1)
    fairs = pd.DataFrame({"event": HOSTILE[0], "ds": months[[30, 63]]})
    past, plan = df[df["ds"] < months[60]], df[["unique_id", "ds", on]]
    fitted = pfs.fit(past, 6, "naive2", X_df=plan, events=fairs, hierarchy="region", n_jobs=1)
    fitted.report(tmp_path / "report.html")
    seen = browse(tmp_path / "report.html", EXPLAINED)

    assert seen["needy"][0] == "s003"
    assert f"last value, {past['y'].iloc[-1]:,.0f} on 2019-12-01" in seen["why"][0]
    assert (seen["top"], seen["below"]) == (["region=south", "region=north"], ["s003", "s002"])
    assert seen["trail"] == ["total", "region=south"]
    assert sorted(seen["regions"]) == ["region=north", "region=south"]
    assert seen["levels"][:2] == ["total", "region"]
    assert (seen["open"], seen["images"], seen["events"]) == (True, 0, [HOSTILE[0]] * 2)
    assert [text[:10] for text in seen["odd"]] == ["2019-12-01"]
    assert seen["marks"][0] < seen["marks"][2] < seen["marks"][1]
    assert {"trend", "season_yearly", on, "remainder"} <= set(seen["parts"])
    totals = [text.split()[0].replace(",", "").replace("K", "e3") for text in seen["totals"]]
    forecast = fitted.predict().query("unique_id == 's003'")["naive2"].sum()
    assert sum(map(float, totals)) == pytest.approx(forecast, rel=0.002)
    assert (seen["effects"][0], float(seen["effects"][1][:-1])) == (on, pytest.approx(50, abs=3))
    assert seen["width"] <= 360


def test_a_forecast_far_from_the_past_needs_a_look_and_a_seasonal_peak_does_not(tmp_path):
    def doubling(y, h):
        return y[-12:][:h] * (2 if y[0] > 500 else 1)

    peak = np.tile([300, *[0] * 11], 4)
    df = table({"doubled": seasonal(48, level=1000), "peak": seasonal(48) + peak})
    pfs.fit(df, 2, doubling, n_jobs=1).report(tmp_path / "report.html")
    text = re.search('id="data"[^>]*>(.*?)</script>', (tmp_path / "report.html").read_text("utf-8"))
    data = json.loads(text[1])
    assert (data["needy"], data["series"][0][0]) == (1, "doubled")
    assert any("100% above the same steps 12 earlier" in one for one in data["texts"])


def test_a_backtest_report_shows_the_measured_coverage(tmp_path):
    done = calls.run_backtest(hostile_table(), 6, [STACK, "naive2"], 2, None, [90], None, {})
    backtest_report(done, tmp_path / "report.html")
    seen = browse(tmp_path / "report.html")
    covered = done.table["y"].between(done.table["naive2-lo-90"], done.table["naive2-hi-90"]).mean()
    assert f"naive2\t90%\t{covered:.1%}" in seen["text"]
    assert len(seen["paths"]) == 6


def test_ten_thousand_series_stay_under_5_mb(tmp_path):
    values = np.random.default_rng(0).lognormal(5, 1, (10_000, 130))
    values[:, 50] = np.nan
    ids = np.repeat([f"Region {i % 40}/Store {i // 40}/Product {i}" for i in range(10_000)], 130)
    df = pd.DataFrame(
        {"unique_id": ids, "ds": np.tile(np.arange(130), 10_000), "y": values.ravel()}
    )
    pfs.fit(df, 24, "seasonal_average").report(tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 5_000_000
    seen = browse(tmp_path / "report.html")
    assert "10,000 series" in seen["text"]
    assert seen["more"] == 2 * len(seen["first"])


@pytest.mark.parametrize("values", [[5.0], [0.0] * 30])
def test_a_history_that_cannot_be_scored_is_said_to_be_so(tmp_path, values):
    pfs.fit(values, 3, STACK).report(tmp_path / "report.html")
    assert "Not validated" in (tmp_path / "report.html").read_text("utf-8")
