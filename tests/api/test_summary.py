import pyforecast_stack as pfs
from tests.samples import panel


def test_a_stack_prints_its_data_its_weights_and_its_warnings():
    df = panel(3).drop(index=5)
    fitted = pfs.fit(df, 4, pfs.Stack(["naive2", "croston"], "inverse"), bounds=(0, None))
    lines = [line.split() for line in repr(fitted).splitlines()]
    assert " ".join(lines[0]) == "Fitted: 3 monthly series, h=4"
    assert " ".join(lines[1]) == "History 2015-01-01 to 2019-12-01, 60 values a series"
    assert ["Warnings", "gap", "(1);", "see", ".diagnostics"] in lines
    weight = fitted.weights.groupby("member")["weight"].mean()["croston"]
    mase = fitted.leaderboard.set_index("model")["mase"]["croston"]
    assert ["croston", f"{weight:.2f}", f"{mase:.3f}"] in [line[:3] for line in lines]


def test_the_notebook_summary_keeps_the_users_text_as_text():
    df = panel(1).assign(**{"<b>x": range(60)})
    page = pfs.fit(df, 2, pfs.Naive2(alias="<script>"), regressors=["<b>x"])._repr_html_()
    assert "&lt;script&gt;" in page
    assert "&lt;b&gt;x" in page
    assert "<script>" not in page
