// The files that a job or a feeder can be saved as.

import { download } from "./api.js";
import { action, actions, h, section } from "./dom.js";

const EXPORTS = { matpower: "MATPOWER", pandapower: "pandapower", opendss: "OpenDSS", json: "Feederplan JSON" };

/** Each file is [label, path, name]. */
function group(title, files) {
  const buttons = files.map(([label, path, name]) => action(label, () => download(path, name)));
  return h("div", { class: "downloads", role: "group", "aria-label": title }, h("span", {}, title), actions(buttons));
}

const exportGroup = (title, path) =>
  group(
    title,
    Object.entries(EXPORTS).map(([format, label]) => [label, `${path}/export?format=${format}`]),
  );

export const feederDownloads = (id) => section("Downloads", exportGroup("The feeder", `/v1/feeders/${id}`));

export function jobDownloads(id, result) {
  const path = `/v1/jobs/${id}`;
  const tables = (name) => [
    ["Excel", `${path}/${name}.xlsx`],
    ["CSV", `${path}/${name}.csv`],
  ];
  return section(
    "Downloads",
    group("The result", [...tables("result"), ["JSON", `${path}/result`, `result_${id}.json`]]),
    !["hosting_capacity", "evaluate"].includes(result.kind) && group("The convergence", tables("convergence")),
    (result.after || result.optimum) && exportGroup("The feeder with the plan", path),
  );
}
