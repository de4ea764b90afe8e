import math

import pytest

from v2g_abm.report.axes import Axis
from v2g_abm.report.drift import Drift
from v2g_abm.report.render.latex import as_latex, escaped
from v2g_abm.report.render.table import Cell, Table
from v2g_abm.report.render.text_table import table_lines
from v2g_abm.report.wording import amount, listed, percent
from v2g_abm.stats.significance import holm, significant_signs


@pytest.mark.parametrize(
    ("value", "ci", "text"),
    [
        (39.44, 7.96, "39.4 ± 8.0"),
        (1234.5, 99.7, "1,234 ± 100"),
        (0.00041, 0.00012, "0.00041 ± 0.00012"),
        (-0.01, 2.4, "0.0 ± 2.4"),
        (100.0, math.nan, "100"),
        (0.000012, math.nan, "0.000012"),
        (1e-15, 1e-16, "0"),
        (math.nan, math.nan, "n/a"),
    ],
)
def test_amounts_keep_the_digits_that_matter(value, ci, text):
    assert amount(value, ci) == text


def test_rounding_never_turns_some_into_none_or_all():
    assert [percent(share) for share in (0, 0.00005, 0.674, 0.9996, 1)] == ["0%", "0.005%", "67%", ">99%", "100%"]


def test_a_long_list_says_how_many_it_leaves_out():
    assert listed("abcdefg", most=3) == "a, b and 5 more"


def test_significance_needs_an_interval_clear_of_zero():
    cases = [(2, 1), (-2, 1), (1, 2), (5, math.nan), (1e-12, 0)]
    assert [significant_signs([value], [ci], [20])[0] for value, ci in cases] == [1, -1, 0, 0, 0]


def test_holm_steps_down_and_stops_at_the_first_miss():
    assert holm([0.04, 0.012, math.nan, 0.016, 0.03]).tolist() == [False, True, False, True, False]
    # Just clear of 0 alone, and not beside a second test.
    assert significant_signs([1.01], [1], [20]).tolist() == [1]
    assert significant_signs([1.01, 0], [1, 1], [20, 20]).tolist() == [0, 0]


@pytest.mark.parametrize(
    ("lures", "rests"),
    [
        ((1, 1, 1), [(1, 1)]),
        ((-1, -1, -1), [(0, 0)]),
        ((1, 0, -1), [(0.1, 1)]),
        ((-1, 1, 1), [(0, 0), (0.1, 0.5), (1, 1)]),
        ((0, 0, 0), []),
    ],
)
def test_lying_rests_where_nobody_wants_to_switch(lures, rests):
    shares = (0.1, 0.5, 1.0)
    assert Drift("", Axis("drivers.a.share", shares), dict(zip(shares, lures, strict=True))).rests == rests


def test_latex_keeps_text_as_text():
    assert escaped("[a]_$&%#\\x--\n<") == r"{[}a{]}\_\$\&\%\#\textbackslash{}x-{}- \textless{}"
    table = Table("T", [Cell("Name"), Cell("Mean")], [[Cell("a-1"), Cell("-2 ± 1")]], 1, note="one\n\\evil")
    lines = as_latex(table).splitlines()
    assert r"a-1 & $-$2 $\pm$ 1 \\" in lines
    assert all(line.startswith("%") for line in lines if "evil" in line)


@pytest.mark.parametrize("width", [50, 80])
def test_names_give_way_so_that_numbers_stay_whole(width):
    numbers = [Cell("-1,234.5 ± 67.8"), Cell("+0.00012 ± 0.00034")]
    rows = [[Cell("充电" * 40), Cell("name " * 30), *numbers]]
    lines = list(table_lines(Table("", [Cell("A"), Cell("B"), Cell("x"), Cell("y")], rows, 2), width))
    assert max(line.cell_len for line in lines) <= width
    assert all(any(number.text in line.plain for line in lines) for number in numbers)


@pytest.mark.parametrize("width", [20, 40, 60, 120])
def test_a_terminal_breaks_no_heading_inside_a_word_and_reads_no_markup(width):
    header = [Cell("Scheduler"), Cell("Counterexamples saved"), Cell("Gain", "(EUR/driver-day)")]
    rows = [[Cell("[red]a[/red] :car:"), Cell("3"), Cell("-1,234.5 ± 67.8", tone="alarm")]]
    text = "\n".join(line.plain for line in table_lines(Table("", header, rows, 1), width))
    for whole in ("Scheduler", "Counterexamples", "(EUR/driver-day)", "[red]a[/red]", ":car:", "-1,234.5 ± 67.8"):
        assert whole in text


def test_latex_declares_and_heads_every_column():
    cells = [Cell(text) for text in "abcde"]
    lines = as_latex(Table("", cells, [cells], label_columns=2)).splitlines()
    assert r"\begin{tabular}{llrrr}" in lines
    assert lines.count(r"a & b & c & d & e \\") == 2
