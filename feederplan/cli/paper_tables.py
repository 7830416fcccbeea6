"""The results of `feederplan reproduce` as Markdown tables, aligned so that they read well in a terminal too."""

from collections.abc import Iterable, Iterator, Sequence

from feederplan.python.connection import Json

Row = Sequence[str]


def study_text(cases: list[Json]) -> str:
    """Write the results of all cases as Markdown, with a section for each table that has rows."""
    sections = {
        "Loss, kW": _claims(cases),
        "The objective F over the runs": _runs(cases, "runs"),
        "Loss ratio f1, deviation f2 and convergence": _terms(cases),
        "MALO against the others": _verdicts(cases),
        "The weights": _weights([case for case in cases if "weights" in case]),
        "Load grown by 50 %": _runs([case for case in cases if "load_growth" in case], "load_growth"),
    }
    tables = {title: list(rows) for title, rows in sections.items()}
    return "\n\n".join(f"## {title}\n\n{_table(rows)}" for title, rows in tables.items() if len(rows) > 1)


def _table(rows: list[Row]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in rows)


def _figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _figures(values: Json, names: Iterable[str], form: str) -> list[str]:
    return [_figure(values[name], form) for name in names]


def _exact(result: Json, figure: str) -> str:
    """A figure of an exact search, marked unless it is that of a proven optimum."""
    marks = {"optimal": "", "feasible": " (not proven)"}
    return figure + marks.get(result["outcome"], " (breaks limits)")


def _malo(comparison: Json) -> Json:
    summaries: list[Json] = comparison["algorithms"]
    return next(each for each in summaries if each["name"] == "malo")


def _claims(cases: list[Json]) -> Iterator[Row]:
    yield "Case", "No units", "Claimed", "Replayed", "Top APLS sites", "Best MALO", "Optimum", "Least loss", "The claim"
    for case in cases:
        least, malo, claimed = case["least_loss"], _malo(case["runs"]), case["claimed_loss_kw"]
        top, optimum, lowest = (
            _exact(each, f"{each['after']['loss_kw']:.2f}")
            for each in (case["apls_top"], case["runs"]["optimum"], least)
        )
        verdict = "is reached" if least["after"]["loss_kw"] <= claimed else "is not reached"
        if claimed < (least["lower_bound"] or 0) * least["before"]["loss_kw"]:
            verdict = "is impossible"
        replayed = _figure(case["replay"] and case["replay"]["loss_kw"], ".2f")
        ours = _figure(malo["best_plan"]["loss_kw"] if malo["feasible_runs"] else None, ".2f")
        yield (
            case["case"],
            f"{least['before']['loss_kw']:.2f}",
            f"{claimed:.2f}",
            replayed,
            top,
            ours,
            optimum,
            lowest,
            verdict,
        )


def _runs(cases: list[Json], part: str) -> Iterator[Row]:
    yield "Case", "Search", "Best", "Mean", "Std", "Best gap", "Mean gap", "Feasible", "Best plan's loss, kW"
    for case in cases:
        optimum = case[part]["optimum"]
        best, loss = _exact(optimum, f"{optimum['objective']:.5f}"), f"{optimum['after']['loss_kw']:.2f}"
        yield case["case"], "exact", best, "", "", "", "", "", loss
        searches = [(each["label"], each) for each in case[part]["algorithms"]]
        if part == "runs":
            searches.append(("ABC, equal", case["equal_evaluations"]["algorithms"][-1]))
        for label, each in searches:
            spread, gaps = _figures(each, ("best", "mean", "std"), ".5f"), _figures(each, ("gap", "mean_gap"), ".2%")
            feasible = f"{each['feasible_runs']}/{len(each['runs'])}"
            yield "", label, *spread, *gaps, feasible, f"{each['best_plan']['loss_kw']:.2f}"


def _terms(cases: list[Json]) -> Iterator[Row]:
    statistics = ("best", "mean", "std")
    yield "Case", "Search", *(f"{term} {name}" for term in ("f1", "f2") for name in statistics), "Iterations", "ms"
    for case in cases:
        for place, each in enumerate(case["runs"]["algorithms"]):
            terms = [
                *_figures(each["loss_ratio"], statistics, ".4f"),
                *_figures(each["deviation_pu"], statistics, ".4f"),
            ]
            time_s = each["time_to_converge_s"]
            converged = _figure(each["iterations_to_converge"], ".0f"), _figure(time_s and 1000 * time_s, ".1f")
            yield "" if place else case["case"], each["label"], *terms, *converged


def _verdicts(cases: list[Json]) -> Iterator[Row]:
    yield "Case", "ALO", "BAT", "ABC", "ABC, equal", "Voltages with MALO's best plan"
    for case in cases:
        tests = [
            test for part in ("runs", "equal_evaluations") for test in case[part]["tests"] if test["first"] == "MALO"
        ]
        yield case["case"], *map(_verdict, tests), _malo(case["runs"])["voltage_test"]["statement"]


def _verdict(test: Json) -> str:
    if test["holm_p_value"] is None:
        return "identical"
    return f"{test['better'] or 'neither'} wins, p = {test['holm_p_value']:.2g}"


def _weights(cases: list[Json]) -> Iterator[Row]:
    yield "Loss weight", *(f"{case['case']}: {name}" for case in cases for name in ("loss, kW", "deviation, pu"))
    for points in zip(*(case["weights"]["by_weight"] for case in cases), strict=True):
        cells = [(_exact(point, f"{point['loss_kw']:.2f}"), f"{point['deviation_pu']:.4f}") for point in points]
        yield f"{points[0]['loss_weight']:g}", *(cell for pair in cells for cell in pair)
