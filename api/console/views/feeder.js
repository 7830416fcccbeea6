// The view of one feeder, as it is without new units.

import { get } from "../lib/api.js";
import { actions, h, section } from "../lib/dom.js";
import { warningsOf } from "../lib/parts.js";
import { feederDownloads } from "../results/downloads.js";
import { details, evidence, opening } from "../results/presentation.js";

/** @import { Visit } from "../lib/types.js" */

/** @param {Visit} visit */
export async function feederView({ id, signal }) {
  const source = { path: `/v1/feeders/${id}`, signal };
  const shown = await get(`${source.path}/presentation`, signal);
  const use = h("a", { class: "button primary", href: `#/?feeder=${id}` }, "Set up a job on it");
  return [
    h("div", { class: "title" }, h("h1", {}, shown.title || id), actions(use)),
    shown.about && h("p", { class: "lead" }, shown.about),
    opening(shown, source),
    warningsOf(shown.notes),
    evidence(shown, source),
    feederDownloads(id),
    section("Details", details(shown, source)),
  ];
}
