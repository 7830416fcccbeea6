// Tables of a plan's power flows, without and with its units.

import { fold, h } from "../lib/dom.js";
import { longTable, numbers, table } from "../lib/table.js";
import { fixed, kw, kwh, pct, period, pu, site, unbalance } from "../lib/words.js";

/** Of a plan that `builds` nothing, the one side. */
export function beforeAndAfter({ before, after, energy_generated_kwh: generated }, builds) {
  const hasPeriods = before.energy_loss_kwh != null;
  const row = (title, name, write, remark) =>
    before[name] != null && {
      title,
      cells: [before, after].map((flow) => [write(flow[name]), remark && h("small", {}, remark(flow))]),
    };
  const change = (name) => (flow) => {
    const percent = 100 * (flow[name] / before[name] - 1);
    return flow === after && before[name] > 0 && Math.abs(percent) >= 0.05 ? `${pct(Math.abs(percent))} ${percent > 0 ? "more" : "less"}` : "";
  };
  const rows = [
    row("Energy lost", "energy_loss_kwh", kwh, change("energy_loss_kwh")),
    row(hasPeriods ? "Loss at the peak" : "Loss", "loss_kw", kw, change("loss_kw")),
    row("Lowest voltage", "min_voltage_pu", pu, (flow) => `bus ${site({ bus: flow.min_voltage_bus, phase: flow.min_voltage_phase })}`),
    row("Highest voltage", "max_voltage_pu", pu, (flow) => `bus ${site({ bus: flow.max_voltage_bus, phase: flow.max_voltage_phase })}`),
    row("Highest unbalance", "max_unbalance_pct", unbalance, (flow) => `bus ${flow.max_unbalance_bus}`),
    row("Highest loading", "max_loading_pct", pct, (flow) => flow.max_loading_branch),
    row(hasPeriods ? "Supply at the peak" : "Supply from the source", "source_kw", kw),
    generated > 0 && { title: "Energy generated", cells: ["–", kwh(generated)] },
  ];
  const side = (title, k) =>
    numbers(
      title,
      (each) => each.cells[k],
      (cell) => cell,
    );
  return table(
    "Before and after",
    [{ title: "Quantity", text: (each) => each.title }, side(builds ? "Before" : "As it is", 0), builds && side("After", 1)],
    rows.filter(Boolean),
  );
}

export const flowFolds = (plan) => [
  fold("Buses", busTable(plan)),
  fold("Branches", branchTable(plan)),
  plan.before.min_voltage_phase != null && fold("Branches by phase", phaseTable(plan)),
];

const amperes = (value) => `${fixed(value, 1)}\u00a0A`;

/** Columns for a quantity without and with the units, over rows of [before, after]. */
const both = (title, read, write) =>
  ["before", "after"].map((when, k) => numbers(`${title} ${when}`, (pair) => read(pair[k]), write));

function busTable({ before, after }) {
  const voltages =
    before.period == null
      ? both("Voltage", (bus) => bus.voltage_pu, pu)
      : [...both("Lowest", (bus) => bus.min_voltage_pu, pu), ...both("Highest", (bus) => bus.max_voltage_pu, pu)];
  const hasUnbalance = before.max_unbalance_pct != null;
  const title = before.period == null ? "Unbalance" : "Unbalance at the peak,";
  const columns = [
    { title: "Bus", text: ([bus]) => site(bus) },
    ...voltages,
    ...(hasUnbalance ? both(title, (bus) => bus.unbalance_pct, unbalance) : []),
  ];
  return longTable("Buses", columns, paired(before.buses.flatMap(byPhase), after.buses.flatMap(byPhase)));
}

const paired = (before, after) => before.map((entry, k) => [entry, after[k]]);
const byPhase = (entry) => (entry.phases?.length ? entry.phases.map((phase) => ({ ...entry, ...phase })) : entry);

function phaseTable({ before, after }) {
  const columns = [
    { title: "Branch", text: ([{ id, phase }]) => site({ bus: id, phase }) },
    ...both("Current", (wire) => wire.current_a, amperes),
    ...both("Power", (wire) => wire.p_kw, kw),
  ];
  const rows = paired(before.branches.flatMap(byPhase), after.branches.flatMap(byPhase));
  return [before.period != null && h("p", {}, "At the peak load."), longTable("Branches by phase", columns, rows)];
}

function branchTable({ before, after }) {
  const isTimed = before.branches.some((branch) => branch.max_loading_pct != null);
  const atPeak = (title) => (isTimed ? `${title} at the peak,` : title);
  const strain =
    before.max_loading_pct == null
      ? both("Current", (branch) => branch.current_a, amperes)
      : both(atPeak("Loading"), (branch) => branch.loading_pct, pct);
  const worst = ["before", "after"].map((when, k) => ({
    title: `Worst loading ${when}`,
    value: (pair) => pair[k].max_loading_pct,
    text: (pair) => [pct(pair[k].max_loading_pct), h("small", {}, worstTime(pair[k]))],
  }));
  const columns = [
    { title: "Branch", text: ([branch]) => branch.id },
    ...(isTimed ? worst : []),
    ...strain,
    ...both(atPeak("Loss"), (branch) => branch.loss_kw, kw),
  ];
  const rows = paired(before.branches, after.branches);
  return [before.period != null && !isTimed && h("p", {}, "At the peak load."), longTable("Branches", columns, rows)];
}

const worstTime = (branch) => period({ period: branch.max_loading_period, period_label: branch.max_loading_period_label });
