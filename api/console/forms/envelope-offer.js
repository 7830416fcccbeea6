// From the buses of a result to the envelope of one of them.

import { get, post } from "../lib/api.js";
import { action, actions, fill, h } from "../lib/dom.js";
import { loadInto } from "../lib/parts.js";
import { KINDS, TECHNOLOGIES } from "../lib/vocabulary.js";
import { asAsked } from "./as-asked.js";

/** @import { Rerun, Source } from "../lib/types.js" */
/** @import { Values } from "./job-request.js" */

/** @typedef {{ bus: string, phase?: number | null }} Site */

const MOST_BUTTONS = 6;
const BY_NAME = new Intl.Collator("en", { numeric: true });
/** The fields of a problem that concern its new units, and so play no part in an envelope. */
export const OF_NEW_UNITS = [
  "mix",
  "units",
  "sites",
  "single_phase",
  "objective",
  "loss_weight",
  "economics",
  "flexible",
  "output_profile",
];

/**
 * The envelope of a site on the terms of an earlier job.
 * @param {Values} stored
 * @param {Site} site
 */
function envelopeRequest(stored, { bus, phase }) {
  const { feeder_id: feederId, problem } = asAsked(stored);
  for (const name of OF_NEW_UNITS) delete problem[name];
  const request = { kind: "envelope", feeder_id: feederId, bus, phase, problem };
  if (!TECHNOLOGIES[problem.technology]?.draws) return request;
  const { technology: _technology, power_factor: drawn, ...rest } = problem;
  return { ...request, problem: rest, import_power_factor: drawn };
}

/** @param {Site} site */
const labelOf = ({ bus, phase }) => `Bus ${bus}${phase ? ` (phase ${phase})` : ""}`;

/**
 * A button for each of a few sites, and a list to choose from for more.
 * @param {Site[]} sites
 * @param {Values} request
 */
function controls(sites, request) {
  const distinct = [...new Map(sites.map((site) => [labelOf(site), site])).values()];
  distinct.sort((one, other) => BY_NAME.compare(labelOf(one), labelOf(other)));
  /** @param {Site} site */
  async function run(site) {
    location.hash = `#/jobs/${(await post("/v1/jobs", { json: envelopeRequest(request, site) })).id}`;
  }
  if (distinct.length <= MOST_BUTTONS) return distinct.map((site) => action(labelOf(site), () => run(site)));
  const options = distinct.map((site) => h("option", {}, labelOf(site)));
  const list = h("select", { "aria-label": "Bus for the envelope" }, options);
  return [list, action("Find its envelope", () => run(distinct[list.selectedIndex]))];
}

/**
 * Offers the envelope of each bus of a plan or of a study of hosting capacity, unless a rerun already does.
 * @param {Values} request
 * @param {Rerun[]} reruns
 * @param {Source} source
 */
export function envelopeOffer(request, reruns, { path, signal }) {
  if (reruns.some(({ changes }) => changes.kind === "envelope")) return null;
  const [title, holder] = [KINDS.envelope.label, actions()];
  const node = h("div", { class: "downloads", role: "group", "aria-label": title }, h("span", {}, title), holder);
  if (request.kind === "hosting_capacity") {
    const load = async () => {
      const { buses } = /** @type {{ buses: Site[] }} */ (await get(`${path}/result`, signal));
      fill(holder, controls(buses, request));
      node.hidden = !buses.length;
    };
    loadInto(holder, load, signal);
    return node;
  }
  // The plan that a search found is in its offer to evaluate it.
  const plan = request.plan ?? reruns.find(({ changes }) => changes.plan)?.changes.plan;
  const sites = Object.values(plan ?? {}).flat();
  fill(holder, controls(sites, request));
  return sites.length > 0 && node;
}
