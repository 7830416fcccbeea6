// The view of one feeder, as it is without new units.

import { get } from "../lib/api.js";
import { actions, fold, h, section } from "../lib/dom.js";
import { feederDownloads } from "../results/downloads.js";
import { figures } from "../results/figures.js";
import { baseCase, warningsOf } from "../lib/parts.js";
import { longTable, numbers } from "../lib/table.js";
import { feederName, fixed, kw, pct, pu } from "../lib/words.js";

export async function feederView({ id, signal }) {
  const feeder = await get(`/v1/feeders/${id}`, signal);
  const flow = feeder.base_case;
  const buses = [{ title: "Bus", text: (bus) => bus.bus }, numbers("Voltage", (bus) => bus.voltage_pu, pu)];
  const branches = [
    { title: "Branch", text: (branch) => branch.id },
    numbers(
      "Current",
      (branch) => branch.current_a,
      (value) => `${fixed(value, 1)}\u00a0A`,
    ),
    flow.max_loading_pct != null && numbers("Loading", (branch) => branch.loading_pct, pct),
    numbers("Loss", (branch) => branch.loss_kw, kw),
  ];
  const use = h("a", { class: "button primary", href: `#/?feeder=${id}` }, "Set up a job on it");
  return [
    h("div", { class: "title" }, h("h1", {}, feeder.name || feederName(feeder)), actions(use)),
    feeder.document.description && h("p", { class: "lead" }, feeder.document.description),
    baseCase(flow),
    warningsOf(feeder.warnings),
    figures(`/v1/feeders/${id}/figures`, signal),
    feederDownloads(id),
    section(
      "Details",
      fold("Buses", longTable("Buses", buses, flow.buses)),
      fold("Branches", longTable("Branches", branches, flow.branches)),
    ),
  ];
}
