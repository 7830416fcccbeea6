// Pieces that several views share.

import { isUnanswered, whenBack } from "./connection.js";
import { action, bullets, fill, h, messageOf, notice } from "./dom.js";
import { fixed, STATUSES } from "./words.js";

/** @import { Child } from "./dom.js" */
/** @import { Answer, Job } from "./types.js" */

/** @typedef {[label: string, value: Child, remark?: Child]} Labelled */

/**
 * Headline figures. An item that is false is left out.
 * @param {(Labelled | false)[]} items
 */
export const tiles = (items) =>
  h(
    "dl",
    { class: "tiles" },
    items
      .filter((item) => item !== false)
      .map(([label, value, remark]) =>
        h("div", {}, h("dt", {}, label), h("dd", {}, value, remark && h("small", {}, remark))),
      ),
  );

/**
 * Values beside their labels. An item that is false is left out.
 * @param {(Labelled | false)[]} items
 */
export const facts = (items) =>
  h(
    "dl",
    { class: "facts" },
    items.filter((item) => item !== false).map(([label, value]) => [h("dt", {}, label), h("dd", {}, value)]),
  );

/** @param {string[]} warnings */
export const warningsOf = (warnings) =>
  warnings.length > 0 && notice("warn", h("strong", {}, "Check this"), bullets(warnings, 4));

/**
 * What stands in the place of something that could not be fetched. `again` fetches it anew: by itself once a server
 * that did not answer is back, and otherwise at the press of a button.
 * @param {unknown} error
 * @param {() => unknown} again
 * @param {AbortSignal} signal
 */
export function failure(error, again, signal) {
  if (!isUnanswered(error)) return [notice("bad", messageOf(error)), action("Try again", again)];
  whenBack(signal).then(again);
  return notice("bad", `${messageOf(error)} This is shown as soon as it is back.`);
}

/**
 * Run `load`, which fills `holder`. If it throws, `holder` shows the failure.
 * @param {HTMLElement} holder
 * @param {() => Promise<unknown>} load
 * @param {AbortSignal} signal
 */
export async function loadInto(holder, load, signal) {
  try {
    await load();
  } catch (error) {
    const again = () => loadInto(holder, load, signal);
    if (!signal.aborted) fill(holder, failure(error, again, signal));
  }
}

/**
 * What a result comes to.
 * @param {Answer["tone"]} tone
 * @param {string} headline
 * @param {...Child} children
 */
export const verdict = (tone, headline, ...children) =>
  h("section", { class: `verdict ${tone}` }, h("h2", {}, headline), children);

/**
 * A plan that collapses the voltage has had its answer, though the job has no result to keep.
 * @param {Job} job
 */
export function badge(job) {
  const status = job.collapse ? "succeeded" : job.status;
  return h("span", { class: `badge ${status}` }, statusWords({ ...job, status }));
}

/** @param {Job} job */
function statusWords({ status, progress, cancel_requested: isStopping, finished_at: isOver }) {
  if (isStopping && !isOver) return "Stopping";
  return status === "running" ? `Running, ${fixed(100 * progress)}\u00a0%` : STATUSES[status];
}
