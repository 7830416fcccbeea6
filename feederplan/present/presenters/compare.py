"""The presenter of `compare`: which algorithm does best, and the best plan that any of them found."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

from feederplan.present.figures.figure import CONVERGENCE, OF_A_PLAN, SENSITIVITY, Figure
from feederplan.present.presentation import Answer, Column, Fact, LiveView, Row, Section, Table
from feederplan.present.presenters.base import section_of
from feederplan.present.presenters.planned import PlanPresenter, best_of
from feederplan.present.tables.records import UNIT_SHEETS, Json, sheet_of, unit_sheets
from feederplan.present.tables.units import plan_cell
from feederplan.present.wording.objectives import objective_of
from feederplan.present.wording.opening import Plan
from feederplan.present.wording.searches import default_search_name, settings_of
from feederplan.present.wording.significance import SAME_MEAN
from feederplan.present.wording.words import capitalised, counted, fixed, joined, percent
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.results.compare import AlgorithmSummary, CompareResult, Spread
from feederplan.solver.documents.results.plan import PlanResult, PlanSummary

_NOTABLY_MORE = 1.1
"""An algorithm that evaluates this many times the plans of another has an advantage worth naming."""
_SPREAD = {"best": "Best", "mean": "Mean", "worst": "Worst", "std": "Standard deviation"}
_TESTS = "Two-sided Wilcoxon signed-rank tests on paired runs, with Holm's correction, at the 0.05 level."


def _has_runs(subject: Any) -> bool:
    return any(each.runs for each in subject.result.algorithms)


def _unfinished(each: AlgorithmSummary) -> PlanSummary | None:
    """Return the best so far of the runs that were cut short. An earlier version kept it only as `best_plan`."""
    return each.unfinished_plan if each.runs else each.best_plan


class ComparePresenter(PlanPresenter[CompareResult]):
    """Shows the algorithms' runs side by side."""

    kind = "compare"
    result_type = CompareResult
    label = "Algorithm comparison"
    question = "Many runs of each, against the optimum where it can be proven."
    figures = (
        Figure(
            "spread",
            "Spread of the runs by algorithm",
            "searches.spread",
            lambda subject: (
                f"The {objective_of(subject.problem).noun} at the end of each run. "
                "Runs that found no plan within the limits are counted under the name, and not drawn."
            ),
            _has_runs,
        ),
        *OF_A_PLAN,
        CONVERGENCE._replace(drawn_by="searches.median_convergence", applies=_has_runs, is_telling=_has_runs),
        SENSITIVITY,
    )
    sheet_names = ("algorithms", "runs", "tests", *UNIT_SHEETS)
    main_sheet = "algorithms"
    runs = "repeated"
    is_printed_as_json = True

    @cached_property
    def plan(self) -> Plan | None:
        """The default search's plan if that is proven, and otherwise the best that any search found."""
        optimum = self.result.optimum
        if optimum and optimum.outcome in ("optimal", "infeasible"):
            return optimum
        return best_of([optimum, *(p for each in self.result.algorithms for p in (each.best_plan, _unfinished(each)))])

    @property
    def whole(self) -> PlanResult | None:
        """The default search's plan."""
        return self.result.optimum

    def title(self) -> str:
        """Name the study by its technologies."""
        return f"Comparison of algorithms for {self.technologies}"

    def about(self) -> str:
        """Say which algorithms ran, and how often."""
        labels = listing([each.label for each in self.result.algorithms])
        return f"{counted(self.result.request.runs, 'run')} each of {labels}"

    @cached_property
    def answers(self) -> list[Answer]:
        """Which algorithm did best, with any unfinished runs, and then the answer on the best plan."""
        so_far = {"table": self._so_far()} if self._is_cut_short else {}
        return [self._ranking().model_copy(update=so_far), *self.plan_answer()]

    def sections(self) -> Iterator[Section]:
        """Yield the algorithms' results and tests, the evidence on the best plan, and their effort and settings."""
        result, has_runs = self.result, any(each.runs for each in self.result.algorithms)
        if has_runs:
            yield section_of(self._quality(), "above_figures")
        if statements := [test.statement for test in result.tests]:
            title = "Do they differ?"
            yield Section(name="tests", title=title, place="above_figures", sentences=[_TESTS], bullets=statements)
        yield from self.worth_sections()
        yield from self.plan_sections()
        if has_runs:
            yield from (section_of(table, "detail") for table in (self._best_plans(), self._effort(), *self._terms()))
        request, name = result.request, default_search_name(filter(None, [result.optimum]), self.messages)
        equal = ", with equal evaluations" if request.equal_evaluations else ""
        facts = [Fact(label="Runs", value=f"{request.runs} of each algorithm, from seed {request.seed}{equal}")]
        facts += [settings_of(algorithm, name) for algorithm in (*request.algorithms, request.exact)]
        yield Section(name="search", title="The searches", place="method", facts=facts)

    def notes(self) -> list[str]:
        """Leave out the caveats of the default search's plan too, where another is the one to act on."""
        caveats = self.result.optimum.caveats if self.result.optimum else []
        return [note for note in super().notes() if note not in caveats]

    @classmethod
    def own_sheets(cls, result: Json) -> list[Table]:
        """Return the algorithms, their runs, the tests between them, and the units of each one's best plan."""
        algorithms = result["algorithms"]
        finished = [entry for entry in algorithms if entry["runs"] or not entry.get("unfinished_plan")]
        plans = [("optimum", result["optimum"]), *((entry["label"], entry["best_plan"]) for entry in finished)]
        plans += [(f"{entry['label']}, unfinished", entry.get("unfinished_plan")) for entry in algorithms]
        runs = ({"algorithm": entry["label"]} | run for entry in algorithms for run in entry["runs"])
        return [
            sheet_of("algorithms", algorithms, "name", "label"),
            sheet_of("runs", runs, "algorithm", "run"),
            sheet_of("tests", result["tests"], "first", "second"),
            *unit_sheets([({"plan": label}, plan) for label, plan in plans if plan], "plan"),
        ]

    @classmethod
    def live(cls, request: Any) -> LiveView:
        """Leave the default search out of the chart, as its iterations are not those of a metaheuristic."""
        return super().live(request).model_copy(update={"not_drawn": [request.exact.name]})

    @property
    def _is_cut_short(self) -> bool:
        """Whether the job was stopped before all the runs had finished."""
        return any(len(each.runs) < self.result.request.runs for each in self.result.algorithms)

    def _ranking(self) -> Answer:
        algorithms, objective = self.result.algorithms, self.objective
        means = {each.label: each.mean for each in algorithms if each.mean is not None}
        finished = sum(len(each.runs) for each in algorithms)
        stopped = (
            f"The comparison was stopped after {finished:,} of its {len(algorithms) * self.result.request.runs:,} runs"
        )
        if not finished:
            reason = "So the algorithms cannot be ranked."
            return Answer(
                tone="warn", headline="The comparison was stopped before any run had finished", reasons=[reason]
            )
        if not means and self._is_cut_short:
            reason = "None of those found a plan within the limits, though the others might have."
            return Answer(tone="warn", headline=stopped, reasons=[reason])
        if not means:
            return Answer(tone="bad", headline="No run of the algorithms compared ended within the limits", reasons=[])
        best = min(means.values())
        leaders = [each for each in algorithms if means.get(each.label, float("inf")) <= best + SAME_MEAN * abs(best)]
        names, mean = listing([each.label for each in leaders]), objective.text(objective.sign * best)
        if len(means) == 1:
            headline = f"{names} has a mean {objective.noun} of {mean}"
        else:
            extreme = "lowest" if objective.sign > 0 else "highest"
            headline = f"{names} {'share' if leaders[1:] else 'has'} the {extreme} mean {objective.noun}, {mean}"
        standing = joined(*self._standing(leaders, len(means)))
        if self._is_cut_short:
            return Answer(tone="warn", headline=headline, reasons=[f"{stopped}, and only those count.", standing])
        return Answer(tone="good", headline=headline, reasons=[standing])

    def _standing(self, leaders: list[AlgorithmSummary], ranked: int) -> Iterator[str]:
        """Say how far the first of the leaders is from the optimum, and how sure its lead over the `ranked` is."""
        first, result, objective = leaders[0], self.result, self.objective
        if first.mean_gap is None or result.optimum is None:
            yield "There is no proven optimum to set it against."
        else:
            side, optimum = "above" if objective.sign > 0 else "below", objective.sign * result.optimum.objective
            gap = percent(max(first.mean_gap, 0), 2)
            yield f"That is {gap} {side} the proven optimum of {objective.text(optimum)}."
        if first.feasible_runs < len(first.runs):
            runs = f"{first.feasible_runs} of its {len(first.runs)} runs"
            yield f"That counts only the {runs} that ended within the limits."
        won = [test for test in result.tests if test.better == first.label]
        if beaten := [test.first if test.second == first.label else test.second for test in won]:
            yield f"{first.label} is significantly better than {listing(beaten)}."
        elif ranked > 1 and not leaders[1:]:
            yield "The tests do not show it to be better than any other."
        least = min(each.evaluations or 0 for each in result.algorithms if each.feasible_runs)
        if not leaders[1:] and least and (ratio := (first.evaluations or 0) / least) > _NOTABLY_MORE:
            yield f"It also evaluated {fixed(ratio)} times as many plans as the most frugal."

    def _by_algorithm(
        self, name: str, title: str, columns: list[Column], cells: Iterable[Row], about: str = ""
    ) -> Table:
        """Return a table with a row of `cells` for each algorithm."""
        rows = ([each.label, *own] for each, own in zip(self.result.algorithms, cells, strict=True))
        return Table.of(name, title, [Column(field="label", label="Algorithm"), *columns], rows, about=about)

    def _quality(self) -> Table:
        objective, optimum = self.objective, self.result.optimum

        def cells(each: AlgorithmSummary) -> Row:
            gaps = (None if gap is None else 100 * gap for gap in (each.gap, each.mean_gap))
            values = map(objective.shown, (each.best, each.mean, each.worst))
            within = f"{each.feasible_runs} of {len(each.runs)}" if each.runs else "None finished"
            return [within, *values, each.std, *gaps]

        columns = [
            Column(field="feasible_runs", label="Runs within the limits"),
            *(objective.column(field, label) for field, label in _SPREAD.items()),
            Column(field="gap_pct", label="Gap of the best", unit="%", decimals=3),
            Column(field="mean_gap_pct", label="Gap of the mean", unit="%", decimals=3),
        ]
        is_proven = optimum and optimum.outcome == "optimal"
        about = joined(
            objective.about and f"It {objective.about}.",
            f"{capitalised(objective.better)} is better.",
            "The figures cover only the runs that ended within the limits.",
            "A gap is the distance from the proven optimum."
            if is_proven
            else "No optimum is proven, so there are no gaps.",
        )
        title = f"{objective.title} by algorithm"
        return self._by_algorithm("algorithms", title, columns, map(cells, self.result.algorithms), about)

    def _so_far(self) -> Table:
        def cells(each: AlgorithmSummary) -> Row:
            finished = f"{len(each.runs):,} of {self.result.request.runs:,}"
            if (plan := _unfinished(each)) is None:
                return [finished, None, "No run was under way" if each.runs else "Not begun"]
            return [finished, self.objective.shown(plan.objective), plan_cell(plan, self.problem, "Unfinished")]

        columns = [
            Column(field="finished_runs", label="Runs finished"),
            self.objective.column("objective"),
            Column(field="unfinished_plan", label="Best so far"),
        ]
        about = "Of the runs that were under way when the job was stopped. No statistic or test counts them."
        return self._by_algorithm("unfinished", "Unfinished runs", columns, map(cells, self.result.algorithms), about)

    def _best_plans(self) -> Table:
        def cells(each: AlgorithmSummary) -> Row:
            voltages = each.voltage_test.statement if each.voltage_test else ""
            return [plan_cell(each.best_plan, self.problem, voltages) if each.best_plan and each.runs else None]

        columns, rows = [Column(field="best_plan", label="Best plan")], map(cells, self.result.algorithms)
        return self._by_algorithm("best-plans", "Each algorithm's best plan", columns, rows)

    def _effort(self) -> Table:
        def cells(each: AlgorithmSummary) -> Row:
            solve_ms, converge_ms = (s and 1000 * s for s in (each.solve_s, each.time_to_converge_s))
            return [each.evaluations, solve_ms, each.iterations_to_converge, converge_ms]

        columns = [
            Column(field="evaluations", label="Evaluations", decimals=0),
            Column(field="solve_ms", label="Time", unit="ms", decimals=0, format="power"),
            Column(field="iterations_to_converge", label="Iterations to converge", decimals=1),
            Column(field="time_to_converge_ms", label="Time to converge", unit="ms", decimals=0, format="power"),
        ]
        return self._by_algorithm("effort", "The mean effort of a run", columns, map(cells, self.result.algorithms))

    def _terms(self) -> Iterator[Table]:
        """Yield the spread of each of the two terms of the paper's objective."""
        columns = [Column(field=field, label=label, decimals=6) for field, label in _SPREAD.items()]
        for name, title in (
            ("loss_ratio", "Loss, after over before (f1)"),
            ("deviation_pu", "Voltage deviation in pu (f2)"),
        ):
            spreads: list[Spread] = [getattr(each, name) for each in self.result.algorithms]
            yield self._by_algorithm(name, title, columns, ([getattr(s, field) for field in _SPREAD] for s in spreads))
