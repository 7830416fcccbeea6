"""What a person reads of loads, envelopes and flexible connections.

The figures for bus 18 of ieee33 over typical-year are from an independent sweep, bisected in each hour.
"""

from functools import cache

import pytest

from feederplan.present import summary
from feederplan.present.downloads import table_at, tables_at
from feederplan.present.figures.catalogue import draw
from feederplan.present.presenters import PRESENTERS, present, presenter_of
from feederplan.present.tables.records import COMMON_SHEETS
from feederplan.present.writing import write_row
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_feeder, builtin_profile
from feederplan.solver.documents.results.digest import Digest, digest_of
from feederplan.worker.inputs import REQUEST
from tests.present.subjects import NAMES, NOON_AND_NIGHT, hostile, solved
from tests.present.test_presenters import patched
from tests.present.test_report import Page

BAND = {"power_factor": 1, "limits": {"min_voltage_pu": 0.9, "max_voltage_pu": 1.05}}
YEAR, DAY = {"profile_id": "typical-year"}, {"profile_id": "typical-day"}
PRICES = {"economics": {"import_price": 0.2, "export_price": 0.05, "currency": "EUR"}}


def flexible(max_share, **terms):
    return {"flexible": {"max_share": max_share, **terms}}


def check(problem, **plan):
    return {"kind": "evaluate", "problem": problem, "plan": plan}


def at(bus, p_kw, **more):
    return {"bus": bus, "p_kw": p_kw, **more}


QUEUE = {"committed": {"generators": [at("25", 300)], "loads": [at("7", 100, profile="depot_charging")]}}
CASES = {
    "envelope": {"kind": "envelope", "bus": "18", "problem": YEAR},
    "unrated": {"kind": "envelope", "bus": "2", "problem": DAY},
    "snapshot": {"kind": "envelope", "bus": "18", "problem": {}},
    "unordered": {"kind": "envelope", "bus": "18", "problem": {"profile_id": "peak-and-light"}},
    "refused": check(YEAR, generators=[at("18", 3000)]),
    "load": check(YEAR | PRICES, loads=[at("18", 500)]),
    "lifo": check(YEAR | flexible(0.3, rule="lifo"), generators=[at("18", 2000), at("14", 2000)]),
    "too much": check(YEAR | flexible(0.03), generators=[at("18", 3000)]),
    "capped": check(DAY, generators=[at("18", 3000, max_export_kw=1200)]),
    "scheduled": check(
        DAY | QUEUE | flexible(0.9, schedule="hour"),
        generators=[at("18", 3000)],
        loads=[at("33", 900, profile="home_charging")],
    ),
    "heat pumps": check(YEAR, loads=[at("18", 100, profile="heat_pump")]),
    "unserved": check(flexible(1) | {"limits": {}}, loads=[at("18", 500)]),
    "hosting": {"kind": "hosting_capacity", "by_limit": True, "problem": YEAR | flexible(0.03) | {"sites": ["18"]}},
    "hosted load": {"kind": "hosting_capacity", "problem": {"technology": "load", "sites": ["18", "33"]}},
    "sized": {
        "kind": "optimize",
        "problem": DAY | flexible(0.05) | {"objective": "capacity", "units": 1, "sites": ["18"]},
    },
}


def profile_of(problem):
    return problem.get("profile_id") and builtin_profile(problem["profile_id"])


@cache
def case(name):
    problem = BAND | CASES[name]["problem"]
    return solved(builtin_feeder("ieee33"), CASES[name] | {"problem": problem}, profile_of(problem))


def rows(name, table):
    found = next(each for each in present(case(name)).tables() if each.name == table)
    return [[cell.text for cell in write_row(found, row)] for row in found.rows]


def records(name, sheet, period="peak"):
    table = table_at(case(name), sheet, period)[1]
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows]


@pytest.mark.parametrize(
    ("name", "headline", "line"),
    [
        (
            "envelope",
            "Bus 18 may export 1,120.3 to 2,085.5 kW and import 160.7 to 969.4 kW, depending on the period",
            "It may export 1,120.3 to 2,085.5 kW and import 160.7 to 969.4 kW",
        ),
        ("snapshot", "Bus 18 may export 2,085.5 kW and import 160.7 kW at this load", "It may export 2,085.5 kW and"),
        ("refused", "No: 3,000.0 kW of PV may not connect at bus 18", "No: 1,492.7 kW passes, or all of it with 13.2"),
        ("load", "No: a load of 500.0 kW may not connect at bus 18", "No: 160.7 kW passes"),
        (
            "lifo",
            "Yes, as a flexible connection: 4,000.0 kW of PV may connect at buses 18 and 14, with 22.2 % of its energy "
            "withheld, in 1,022 hours",
            "Yes, with 22.2 % withheld",
        ),
        ("too much", "No: 3,000.0 kW of PV may not connect at bus 18 on these flexible terms", "No: 2,163.3 kW passes"),
        ("unserved", "No: a load of 500.0 kW cannot be served at bus 18", "No: all of its energy would be withheld"),
        (
            "hosting",
            "Bus 18 can take 1,492.7 kW of PV firmly, or 2,163.3 kW if up to 3\xa0% of its energy may be withheld",
            "1,492.7 kW at 1 bus; 2,163.3 kW on flexible terms",
        ),
        ("hosted load", "Each of the 2 buses studied can take at least 160.7 kW of load", "At least 160.7 kW"),
    ],
)
def test_the_headline_and_the_line_in_a_list(name, headline, line):
    assert present(case(name)).headline == headline
    assert summary.outcome(Digest.model_validate_json(digest_of(case(name).result))).startswith(line)


def test_a_no_ends_with_the_offer_and_a_job_that_takes_it_up():
    shown = present(case("refused"))
    assert (
        shown.answers[0].reasons[-1] == "No as a firm connection; yes with 13.2 % of its energy withheld, in 828 hours."
    )
    assert rows("refused", "offer")[0][-2:] == ["13.2", "828"]
    assert shown.reruns[0].changes == {"problem": flexible(0.133)}
    assert rows("load", "offer")[0][-3:-1] == ["8.25", "3,014"]
    assert rows("too much", "limits")[0][:5] == ["Energy withheld", "Fails", "All units", "13.24 %", "3.00 %"]


@pytest.mark.parametrize("name", ["lifo", "capped", "scheduled"])
def test_a_yes_names_what_is_withheld_as_the_results_own_answer_does(name):
    assert present(case(name)).headline.rpartition(", with ")[2] in case(name).result.answer


def test_each_unit_has_its_share_and_a_rerun_keeps_the_order_of_the_queue():
    assert [(row[0], row[-2]) for row in rows("lifo", "curtailment")] == [
        ("18", "1.53"),
        ("14", "42.8"),
        ("Total", "22.2"),
    ]
    again = next(each for each in present(case("lifo")).reruns if each.name == "typical-day")
    assert [unit["bus"] for unit in again.changes["plan"]["generators"]] == ["18", "14"]


def test_the_flows_of_another_period_are_those_of_the_plan_as_turned_down():
    withheld_kw = case("lifo").result.curtailment.withheld_kw
    buses = records("lifo", "buses", str(withheld_kw.index(max(withheld_kw))))
    assert max(row["after.voltage_pu"] for row in buses) == pytest.approx(1.05, abs=1e-5)


def test_each_entry_of_a_fixed_schedule_is_the_least_of_its_periods():
    least = {}
    for row in records("envelope", "periods"):
        _, month, hour = row["labels"].split()
        least[month, hour] = min(least.get((month, hour), 1e9), row["imports.limit_kw"])
    months = list(dict.fromkeys(month for month, _ in least))
    sheet = [row for row in records("envelope", "schedule_month_hour") if row["direction"] == "import"]
    assert {(month, hour): sheet[months.index(month)][f"{hour}_kw"] for month, hour in least} == least
    assert rows("envelope", "import-schedule")[17][-1] == "160"
    assert rows("envelope", "schedule-hour")[2][:2] == ["02:00", "1,120.3"]
    assert [row["bus"] for row in records("scheduled", "schedule_hour")] == ["18", "33"]


def test_more_than_any_feeder_carries_is_not_shown_as_a_limit():
    shown = present(case("unrated"))
    assert shown.headline.endswith("its export is not limited by what was checked")
    assert {row[1] for row in rows("unrated", "schedule-hour")} == {"\N{EN DASH}"}
    assert records("unrated", "schedule_hour")[0]["unrated_above_kw"] == pytest.approx(3**0.5 * 12.66 * 2000, rel=1e-3)


def test_hosting_has_the_curve_and_each_limit_alone():
    assert ["2,163.3", "3.00"] in [row[:2] for row in rows("hosting", "curve")]
    assert rows("hosting", "by-limit")[0][-1] == "1,492.7"
    assert records("hosting", "buses")[0]["by_limit.max_voltage_pu"] == pytest.approx(1492.764, abs=0.02)
    assert records("hosting", "curtailment_curve")[0]["share"] == 0


@pytest.mark.slow
def test_a_loads_report_speaks_of_no_generation_and_no_saving():
    text = " ".join(
        Page(case("load")).sections[name] for name in ("recommendation", "offer", "worth", "before-and-after")
    )
    assert not [word for word in ("generat", "saves", "saving", "worth") if word in text]
    inputs = Page(case("scheduled")).sections["inputs"]
    assert "100.0 kW at bus 7 (Depot charging)" in inputs and "By a fixed table of 24 hours" in inputs


@pytest.mark.parametrize("name", CASES)
def test_every_case_is_whole_and_offers_only_jobs_that_can_run(name):
    subject = case(name)
    shown, request = present(subject), subject.result.request.model_dump(mode="json")
    assert presenter_of(subject.result.model_dump(mode="json")).answers == shown.answers
    assert set(tables_at(subject)) <= {*PRESENTERS[subject.result.kind].sheet_names, *COMMON_SHEETS}
    assert len({table.name for table in shown.tables()}) == len(list(shown.tables()))
    assert all(write_row(table, row) for table in shown.tables() for row in table.rows[:30])
    assert len(digest_of(subject.result)) < 1000
    for figure in {"envelope", "duration", "offer", "curtailment", "curve"} & {each.name for each in shown.figures}:
        assert b"<svg" in draw(subject, figure, "svg")
    for rerun in shown.reruns:
        changed = patched(request, rerun.changes)
        assert jobs.prepare(jobs.Job(subject.feeder, REQUEST.validate_python(changed), profile_of(changed["problem"])))


@pytest.mark.slow
def test_users_text_stays_text():
    problem = {"periods": NOON_AND_NIGHT, "limits": {"min_voltage_pu": 0.9}}
    assert NAMES[0] in Page(hostile(kind="envelope", bus=NAMES[0], problem=problem)).sections["recommendation"]
    plan = {"loads": [at(NAMES[0], 9000)], "generators": [at(NAMES[1], 20_000)]}
    assert NAMES[0] in Page(hostile(kind="evaluate", plan=plan, problem=problem | flexible(1))).sections["curtailment"]


def days(dates, minutes):
    """Whole days, with a load that rises through each."""
    starts = range(0, 24 * 60, minutes)
    return [
        {"hours": minutes / 60, "load_scale": 0.3 + at / 2400, "label": f"{date} {at // 60:02}:{at % 60:02}"}
        for date in dates
        for at in starts
    ]


@pytest.mark.parametrize(
    ("periods", "words"),
    [
        (days(["2030-01-15", "2030-04-15", "2030-07-15", "2030-10-15"], 15), ("Time of day", "15 Apr")),
        (days(["2030-01-15", "2030-04-15", "2030-07-15", "2030-10-15"], 60)[:-5], ("Time of day", "No period")),
        ([{"load_scale": 0.3 + k / 200} for k in range(120)], ("Time of day", "Day 5")),
        ([{"hours": 300, "load_scale": 0.3 + k / 40} for k in range(20)], ("Time (days)",)),
        ([{"hours": 6000}, {"hours": 2760, "load_scale": 0.4}], ("period 1", "2,085.5")),
    ],
    ids=["quarter hours", "a gap", "no labels", "long periods", "two cases"],
)
def test_the_envelopes_figure_takes_its_form_from_the_periods(periods, words):
    subject = solved(builtin_feeder("ieee33"), CASES["envelope"] | {"problem": BAND | {"periods": periods}})
    svg = draw(subject, "envelope", "svg").decode()
    assert [each for each in words if f">{each}<" not in svg] == []
    assert present(subject).headline and tables_at(subject)
