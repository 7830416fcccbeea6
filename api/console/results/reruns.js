// Buttons for the jobs that a presentation offers to run next.

import { post, Refusal } from "../lib/api.js";
import { action, actions, h } from "../lib/dom.js";
import { patched } from "../lib/patch.js";

/** @import { JobRequest, Rerun } from "../lib/types.js" */

/**
 * Starts the job and shows it. Prices may have been left behind with a profile, or an input been deleted: the form at
 * the address `form` then asks for what is lacking.
 * @param {object} json
 * @param {string} form
 */
export async function runOrAsk(json, form) {
  try {
    location.hash = `#/jobs/${(await post("/v1/jobs", { json })).id}`;
  } catch (error) {
    if (!(error instanceof Refusal && [404, 422].includes(error.status))) throw error;
    location.hash = form;
  }
}

/**
 * @param {Rerun[]} reruns
 * @param {string} id
 * @param {JobRequest} request
 */
export function rerunButtons(reruns, id, request) {
  /** @param {Rerun} rerun */
  const form = ({ name }) => `#/?like=${id}&rerun=${encodeURIComponent(name)}`;
  /** @param {Rerun} rerun */
  const run = (rerun) => () => runOrAsk(patched(request, rerun.changes), form(rerun));
  /** @param {Rerun} rerun */
  const control = (rerun) =>
    rerun.opens_form ? h("a", { href: form(rerun) }, rerun.label) : action(rerun.label, run(rerun));
  return [...new Set(reruns.map((each) => each.group))].map((group) =>
    h(
      "div",
      { class: "downloads", role: "group", "aria-label": group },
      h("span", {}, group),
      actions(reruns.filter((each) => each.group === group).map(control)),
    ),
  );
}
