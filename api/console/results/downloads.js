// The files that a job or a feeder can be saved as.

import { download } from "../lib/api.js";
import { action, actions, h, section } from "../lib/dom.js";

const EXPORTS = { matpower: "MATPOWER", pandapower: "pandapower", opendss: "OpenDSS", json: "Feederplan JSON" };

const row = (title, controls) =>
  h("div", { class: "downloads", role: "group", "aria-label": title }, h("span", {}, title), actions(controls));

/** Each file is [label, path, name]. */
const group = (title, files) =>
  row(
    title,
    files.map(([label, path, name]) => action(label, () => download(path, name))),
  );

/** `period` is a choice of the period, if there are several. */
function exportGroup(title, path, period) {
  const save = (format) => () => download(`${path}/export?format=${format}${period ? `&period=${period.value}` : ""}`);
  const buttons = Object.entries(EXPORTS).map(([format, label]) => action(label, save(format)));
  return row(title, [...buttons, period && h("div", {}, period)]);
}

/** The tables of buses and branches show the `period` that is chosen, if there is a choice. */
function resultGroup(id, period) {
  const path = `/v1/jobs/${id}/result`;
  const save = (suffix) => () => download(`${path}.${suffix}${period ? `?period=${period.value}` : ""}`);
  const json = action("JSON", () => download(path, `result_${id}.json`));
  return row("The result", [
    action("Excel", save("xlsx")),
    action("CSV", save("csv")),
    json,
    period && h("div", {}, period),
  ]);
}

function periodChoice(periods, label) {
  const options = periods.map(({ value, label: words }) => h("option", { value }, words));
  return options.length ? h("select", { "aria-label": label }, options) : null;
}

export const feederDownloads = (id) => section("Downloads", exportGroup("The feeder", `/v1/feeders/${id}`));

/** The second argument is a presentation's `downloads`. */
export function jobDownloads(id, { convergence, plan, periods, tables_by_period: tablesByPeriod }) {
  const path = `/v1/jobs/${id}`;
  const tables = (name) => [
    ["Excel", `${path}/${name}.xlsx`],
    ["CSV", `${path}/${name}.csv`],
  ];
  return section(
    "Downloads",
    resultGroup(id, tablesByPeriod && periodChoice(periods, "Period of the tables")),
    convergence && group("The convergence", tables("convergence")),
    plan && exportGroup("The feeder with the plan", path, periodChoice(periods, "Period of the export")),
  );
}
