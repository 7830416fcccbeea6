// The view of one feeder, as it is without new units.

import { get, getAll } from "../lib/api.js";
import { actions, h, section } from "../lib/dom.js";
import { warningsOf } from "../lib/parts.js";
import { renameButton } from "../lib/rename.js";
import { feederDownloads } from "../results/downloads.js";
import { details, evidence, opening } from "../results/presentation.js";

/** @import { Visit } from "../lib/types.js" */

/** @param {Visit} visit */
export async function feederView({ id, signal, refresh }) {
  const source = { path: `/v1/feeders/${id}`, signal };
  const [shown, feeders] = await Promise.all([
    get(`${source.path}/presentation`, signal),
    getAll("/v1/feeders", signal),
  ]);
  const stored = feeders.find((each) => each.id === id && !each.builtin);
  const use = h("a", { class: "button primary", href: `#/?feeder=${id}` }, "Set up a job on it");
  return [
    h(
      "div",
      { class: "title" },
      h("h1", {}, shown.title || id),
      actions(use, stored && renameButton("feeder", stored, refresh)),
    ),
    shown.about && h("p", { class: "lead" }, shown.about),
    opening(shown, source),
    warningsOf(shown.notes),
    evidence(shown, source),
    feederDownloads(id, shown.downloads),
    section("Details", details(shown, source)),
  ];
}
