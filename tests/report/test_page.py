import pytest

import stochuc as su
from stochuc import report
from tests.report.schedules import HOSTILE, synthetic_backtest, synthetic_schedule

PLOTS = [
    *("Commitment", "Dispatch", "Scenarios", "Reserve margin", "Cost distribution", "Prices"),
    *("Commitment probabilities", "The gamma trade-off", "Bounds"),
    *("State of charge", "Congested lines"),
]
DRAWN = (
    "[...document.querySelectorAll('.plot')]"
    ".filter(plot => plot.querySelector('.cartesianlayer :is(.hm image, .trace path)'))"
    ".map(plot => plot.getAttribute('aria-label'))"
)
FITS = "document.documentElement.scrollWidth <= window.innerWidth"


@pytest.fixture(scope="module")
def page(study, tmp_path_factory):
    schedule, template = study
    path = tmp_path_factory.mktemp("page") / "report.html"
    prices = su.prices(template, schedule)
    report.write_report(schedule, path, template=template, prices=prices, title=HOSTILE[0])
    return path


def test_the_answer_comes_before_the_plots(study, page):
    text = page.read_text(encoding="utf-8")
    assert (
        text.index(f"{study[0].expected_cost:,.2f}") < text.index("Proved gap") < text.index("<h2>")
    )


def test_names_reach_the_file_only_escaped(page):
    text = page.read_text(encoding="utf-8")
    ours = text[: text.index("</footer>")]
    assert [raw for raw in ("<b>", "<img", "\x1b") if raw in ours] == []


@pytest.mark.slow
def test_the_pages_size_does_not_grow_with_the_scenarios(tmp_path):
    for count in (100, 10_000):
        report.write_report(synthetic_schedule(10, count, 24), tmp_path / f"{count}.html")
    sizes = [(tmp_path / f"{count}.html").stat().st_size for count in (100, 10_000)]
    assert sizes[1] - sizes[0] < 5_000


def test_inputs_that_do_not_belong_together_are_refused(study, tmp_path):
    with pytest.raises(su.InputError, match="other units"):
        report.write_report(synthetic_schedule(2, 2, 4), tmp_path / "r.html", template=study[1])
    with pytest.raises(su.InputError, match="cannot be written"):
        report.write_report(study[0], tmp_path)


def test_prices_of_other_scenarios_are_refused(study, tmp_path):
    schedule, template = study
    other = su.evaluate(template, schedule.commitment, schedule.scenarios[:2])
    with pytest.raises(su.InputError, match="other units, periods or scenarios"):
        report.write_report(schedule, tmp_path / "r.html", prices=su.prices(template, other))


@pytest.mark.parametrize("option", ["template", "prices"])
def test_an_option_of_the_wrong_kind_says_what_to_pass(study, tmp_path, option):
    with pytest.raises(su.InputError, match=f"Got Schedule. Pass (a )?{option}"):
        report.write_report(study[0], tmp_path / "r.html", **{option: study[0]})


@pytest.mark.slow
def test_every_plot_draws_offline_on_a_narrow_screen_and_names_stay_text(browser, page):
    browser.open(page, width=360)
    assert browser.ask(DRAWN) == PLOTS
    assert browser.ask(FITS)
    assert len(browser.texts(".xtitle")) == len(browser.texts(".ytitle")) == len(PLOTS)

    assert browser.texts("h1") == [HOSTILE[0]]
    for labels in (".ytick text", ".legendtext", "td"):
        assert set(HOSTILE) <= set(browser.texts(labels))
    assert browser.texts("main :is(b, i, img)") == []
    plots = "document.querySelectorAll('.plot')"
    for row, name in enumerate(HOSTILE):
        browser.ask(f"Plotly.Fx.hover({plots}[0], {{xval: 1, yval: {row}}})")
        browser.wait_for_text(".hoverlayer .hovertext", name)
    browser.ask(f"Plotly.Fx.hover({plots}[1], {{xval: 2}})")
    for name in HOSTILE:
        browser.wait_for_text(".hoverlayer .legend", name)

    assert browser.errors() == []
    assert browser.requests() == [page.as_uri()]


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda: synthetic_schedule(900, 20, 48),
        lambda: synthetic_schedule(10, 10_000, 24),
        lambda: synthetic_schedule(1, 2, 1),
        lambda: synthetic_backtest(366),
    ],
    ids=["900 units", "10,000 scenarios", "one period", "a year's backtest"],
)
def test_pages_of_any_size_draw(browser, tmp_path, make):
    path = tmp_path / "report.html"
    report.write_report(make(), path)
    browser.open(path, width=360)
    assert len(browser.ask(DRAWN)) == 5
    assert browser.ask(FITS)
    assert browser.ask("document.querySelectorAll('*').length") < 10_000
    assert (browser.errors(), browser.requests()) == ([], [path.as_uri()])
