// The files that a job or a feeder can be saved as.

import { download } from "../lib/api.js";
import { action, actions, h, section } from "../lib/dom.js";

/** @import { Child } from "../lib/dom.js" */
/** @import { Downloads, ExportPeriod } from "../lib/types.js" */

const EXPORTS = { matpower: "MATPOWER", pandapower: "pandapower", opendss: "OpenDSS", json: "Feederplan JSON" };

/**
 * @param {string} title
 * @param {Child} controls
 */
const row = (title, controls) =>
  h("div", { class: "downloads", role: "group", "aria-label": title }, h("span", {}, title), actions(controls));

/**
 * `period` is a choice of the period, if there are several.
 * @param {string} title
 * @param {string} path
 * @param {string[]} formats
 * @param {HTMLSelectElement | null} [period]
 */
function exportGroup(title, path, formats, period) {
  /** @param {string} format */
  const save = (format) => () => download(`${path}/export?format=${format}${period ? `&period=${period.value}` : ""}`);
  const buttons = Object.entries(EXPORTS).map(
    ([format, label]) => formats.includes(format) && action(label, save(format)),
  );
  return row(title, [...buttons, period && h("div", {}, period)]);
}

/**
 * The tables of buses and branches show the `period` that is chosen, if there is a choice.
 * @param {string} id
 * @param {HTMLSelectElement | false | null} period
 */
function resultGroup(id, period) {
  const path = `/v1/jobs/${id}/result`;
  /** @param {string} suffix */
  const save = (suffix) => () => download(`${path}.${suffix}${period ? `?period=${period.value}` : ""}`);
  const json = action("JSON", () => download(path, `result_${id}.json`));
  return row("The result", [
    action("Excel", save("xlsx")),
    action("CSV", save("csv")),
    json,
    period && h("div", {}, period),
  ]);
}

/**
 * @param {ExportPeriod[]} periods
 * @param {string} label
 */
function periodChoice(periods, label) {
  const options = periods.map(({ value, label: words }) => h("option", { value }, words));
  return options.length ? h("select", { "aria-label": label }, options) : null;
}

/** @type {(id: string, downloads: Downloads) => HTMLElement} */
export const feederDownloads = (id, { formats }) =>
  section("Downloads", exportGroup("The feeder", `/v1/feeders/${id}`, formats));

/**
 * @param {string} id
 * @param {Downloads} downloads
 */
export function jobDownloads(id, downloads) {
  const [path, { periods }] = [`/v1/jobs/${id}`, downloads];
  /** @type {(label: string, suffix: string) => HTMLElement} */
  const saver = (label, suffix) => action(label, () => download(`${path}/convergence.${suffix}`));
  return section(
    "Downloads",
    resultGroup(id, downloads.tables_by_period && periodChoice(periods, "Period of the tables")),
    downloads.convergence &&
      row("The convergence", [downloads.convergence_workbook && saver("Excel", "xlsx"), saver("CSV", "csv")]),
    downloads.plan &&
      exportGroup("The feeder with the plan", path, downloads.formats, periodChoice(periods, "Period of the export")),
  );
}
