// Pieces that several views share.

import { bullets, h, notice } from "./dom.js";
import { fixed, STATUSES } from "./words.js";

/** Headline figures, each [label, value, remark]. */
export const tiles = (items) =>
  h(
    "dl",
    { class: "tiles" },
    items
      .filter(Boolean)
      .map(([label, value, remark]) =>
        h("div", {}, h("dt", {}, label), h("dd", {}, value, remark && h("small", {}, remark))),
      ),
  );

/** Pairs of [label, value]. */
export const facts = (items) =>
  h(
    "dl",
    { class: "facts" },
    items.filter(Boolean).map(([label, value]) => [h("dt", {}, label), h("dd", {}, value)]),
  );

export const warningsOf = (warnings) =>
  warnings.length > 0 && notice("warn", h("strong", {}, "Check this"), bullets(warnings, 4));

/** What a result comes to. `tone` is "good", "warn" or "bad". */
export const verdict = (tone, headline, ...children) =>
  h("section", { class: `verdict ${tone}` }, h("h2", {}, headline), children);

/** A plan that collapses the voltage has had its answer, though the job has no result to keep. */
export function badge(job) {
  const status = job.collapse ? "succeeded" : job.status;
  return h("span", { class: `badge ${status}` }, statusWords({ ...job, status }));
}

function statusWords({ status, progress, cancel_requested: isStopping, finished_at: isOver }) {
  if (isStopping && !isOver) return "Stopping";
  return status === "running" ? `Running, ${fixed(100 * progress)}\u00a0%` : STATUSES[status];
}
