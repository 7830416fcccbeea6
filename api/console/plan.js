// The result of an `optimize` job: the recommendation, before and after, and the limits.

import { bullets, fold, h, section } from "./dom.js";
import { facts, verdict } from "./parts.js";
import { longTable, numbers, table } from "./table.js";
import { TECHNOLOGIES, algorithmName, count, fixed, kw, kwh, pct, pu, seconds, share } from "./words.js";

export function planResult(result) {
  return {
    summary: recommendation(result),
    limits: limits(result),
    details: [
      fold("Buses", busTable(result)),
      fold("Branches", branchTable(result)),
      fold("The search", search(result)),
    ],
  };
}

const builtUnits = (plan) => plan.generators.filter((unit) => unit.p_kw > 0);

export const unitsInWords = (plan) =>
  builtUnits(plan)
    .map((unit) => `${kw(unit.p_kw)} at bus\u00a0${unit.bus}`)
    .join(", ") || "No unit";

export function recommendation(plan) {
  const units = builtUnits(plan);
  const isSound = plan.outcome === "optimal" || plan.outcome === "feasible";
  const hasKvar = units.some((unit) => unit.q_kvar);
  const columns = [
    { title: "Bus", text: (unit) => unit.bus },
    numbers("Rating", (unit) => unit.p_kw, kw),
    hasKvar &&
      numbers(
        "kvar",
        (unit) => unit.q_kvar,
        (value) => fixed(value, 1),
      ),
    hasKvar &&
      numbers(
        "kVA",
        (unit) => unit.s_kva,
        (value) => fixed(value, 1),
      ),
  ];
  return verdict(
    isSound ? "good" : "bad",
    headline(plan, units),
    h("p", {}, standing(plan)),
    plan.violations.length > 0 && bullets(plan.violations.map((check) => check.message)),
    h(
      "div",
      { class: "plan" },
      h(
        "div",
        {},
        h("h3", {}, isSound ? "New units" : "The closest plan"),
        units.length ? longTable("New units", columns, units) : h("p", {}, "None."),
      ),
      h("div", {}, h("h3", {}, "Before and after"), beforeAndAfter(plan)),
    ),
  );
}

function headline({ outcome, request }, units) {
  if (outcome === "infeasible") return "No plan can meet the limits";
  if (outcome === "no_feasible_plan_found") return "No plan within the limits was found";
  if (!units.length) return "Connect no new unit";
  const total = kw(units.reduce((sum, unit) => sum + unit.p_kw, 0));
  const what = count(units.length, `${TECHNOLOGIES[request.problem.technology]} unit`);
  return units.length > 1 ? `Connect ${what}, ${total} in all` : `Connect ${what} of ${total}`;
}

function standing({ outcome, gap, request }) {
  if (outcome === "optimal")
    return `Proven optimal: no plan within the limits is better by more than ${share(request.algorithm.gap)}.`;
  if (outcome === "infeasible")
    return "That is proven for these units and sites. The closest plan breaks these limits:";
  if (outcome !== "feasible")
    return "One may still exist: the exact search, given time, settles it. The closest plan breaks these limits:";
  if (gap != null) return `Within the limits, but not proven optimal: the best plan is at most ${share(gap)} better.`;
  return "Within the limits, but not proven optimal. The exact search can tell how good it is.";
}

function beforeAndAfter({ before, after, energy_generated_kwh: generated }) {
  const hasPeriods = before.energy_loss_kwh != null;
  const row = (title, name, write, remark) =>
    before[name] != null && {
      title,
      cells: [before, after].map((flow) => [write(flow[name]), remark && h("small", {}, remark(flow))]),
    };
  const change = (name) => (flow) => {
    const percent = 100 * (flow[name] / before[name] - 1);
    return flow === after && before[name] > 0 ? `${pct(Math.abs(percent))} ${percent > 0 ? "more" : "less"}` : "";
  };
  const rows = [
    row("Energy lost", "energy_loss_kwh", kwh, change("energy_loss_kwh")),
    row(hasPeriods ? "Loss at the peak" : "Loss", "loss_kw", kw, change("loss_kw")),
    row("Lowest voltage", "min_voltage_pu", pu, (flow) => `bus ${flow.min_voltage_bus}`),
    row("Highest voltage", "max_voltage_pu", pu, (flow) => `bus ${flow.max_voltage_bus}`),
    row("Highest loading", "max_loading_pct", pct, (flow) => flow.max_loading_branch),
    row(hasPeriods ? "Supply at the peak" : "Supply from the source", "source_kw", kw),
    generated != null && { title: "Energy from new units", cells: ["–", kwh(generated)] },
  ];
  const side = (title, k) =>
    numbers(
      title,
      (each) => each.cells[k],
      (cell) => cell,
    );
  return table(
    "Before and after",
    [{ title: "Quantity", text: (each) => each.title }, side("Before", 0), side("After", 1)],
    rows.filter(Boolean),
  );
}

function limits({ binding, violations, existing_violations: existing, worst, notes }) {
  const listed = (title, checks) =>
    checks.length > 0 && [h("h3", {}, title), bullets(checks.map((check) => check.message))];
  return section(
    "Limits",
    listed("These hold the plan back", binding) || (!violations.length && h("p", {}, "No limit holds the plan back.")),
    listed(
      "Broken before any unit is added",
      existing.filter(({ message }) => !notes.some((note) => note.includes(message))),
    ),
    worst.length > 0 && fold("Each network limit, where it is tightest", bullets(worst.map((check) => check.message))),
  );
}

/** Columns for a quantity without and with the units, over rows of [before, after]. */
const both = (title, read, write) =>
  ["before", "after"].map((when, k) => numbers(`${title} ${when}`, (pair) => read(pair[k]), write));

function busTable({ before, after }) {
  const voltages =
    before.period == null
      ? both("Voltage", (bus) => bus.voltage_pu, pu)
      : [...both("Lowest", (bus) => bus.min_voltage_pu, pu), ...both("Highest", (bus) => bus.max_voltage_pu, pu)];
  return longTable(
    "Buses",
    [{ title: "Bus", text: ([bus]) => bus.bus }, ...voltages],
    before.buses.map((bus, k) => [bus, after.buses[k]]),
  );
}

function branchTable({ before, after }) {
  const strain =
    before.max_loading_pct == null
      ? both(
          "Current",
          (branch) => branch.current_a,
          (value) => `${fixed(value, 1)}\u00a0A`,
        )
      : both("Loading", (branch) => branch.loading_pct, pct);
  const columns = [
    { title: "Branch", text: ([branch]) => branch.id },
    ...strain,
    ...both("Loss", (branch) => branch.loss_kw, kw),
  ];
  const rows = before.branches.map((branch, k) => [branch, after.branches[k]]);
  return [before.period != null && h("p", {}, "At the peak load."), longTable("Branches", columns, rows)];
}

const search = (result) =>
  facts([
    ["Algorithm", algorithmName(result.request.algorithm.name)],
    ["Objective", fixed(result.objective, 6)],
    result.lower_bound != null && ["Lower bound", fixed(result.lower_bound, 6)],
    result.gap != null && ["Gap", share(result.gap)],
    ["Loss, after over before", fixed(result.loss_ratio, 4)],
    ["Voltage deviation", pu(result.deviation_pu)],
    ["Plans evaluated", fixed(result.evaluations)],
    ["Time", seconds(result.solve_s)],
  ]);
