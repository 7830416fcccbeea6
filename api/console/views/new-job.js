// The view that sets up a job. Its address may name a `feeder`, a `profile`, or a job to start `like`,
// with the changes of one of its presentation's reruns, by the name `rerun`.

import { asAsked } from "../forms/as-asked.js";
import { draft, JobForm } from "../forms/job-form.js";
import { withShortSizes } from "../forms/job-request.js";
import { pick } from "../forms/pickers.js";
import { get, getAll } from "../lib/api.js";
import { h, notice } from "../lib/dom.js";
import { patched } from "../lib/patch.js";

/** @import { Visit } from "../lib/types.js" */

/** @param {Visit} visit */
export async function newJobView(visit) {
  const { query, signal } = visit;
  const [feeders, profiles, earlier] = await Promise.all([
    getAll("/v1/feeders", signal),
    getAll("/v1/profiles", signal),
    earlierRequest(visit),
  ]);
  signal.throwIfAborted();
  const form = new JobForm(feeders, profiles, visit);
  if (earlier) await form.showRequest(earlier);
  else form.show(draft());
  const [feeder, profile] = form.pickers;
  if (query.has("feeder")) pick(feeder, query.get("feeder"));
  if (query.has("profile")) pick(profile, query.get("profile"));
  signal.throwIfAborted();
  history.replaceState(null, "", "#/"); // From here on the draft holds the values, so a reload must not reset them.
  form.unfoldChanges();
  form.showOwnFaults(form.pickers);

  return [
    h("h1", {}, "New job"),
    h(
      "p",
      { class: "lead" },
      "Find where PV, wind, loads, capacitors or batteries may connect on a feeder, and how large.",
    ),
    earlier && notice("plain", "These are the settings of the earlier job."),
    form.node,
  ];
}

/**
 * The request of the job to start like, as its user asked it, with the changes of the rerun.
 * @param {Visit} visit
 */
async function earlierRequest({ query, signal }) {
  const like = query.get("like");
  if (!like) return null;
  const [stored, shown] = await Promise.all([
    get(`/v1/jobs/${encodeURIComponent(like)}/request`, signal),
    query.has("rerun") ? get(`/v1/jobs/${encodeURIComponent(like)}/presentation`, signal) : null,
  ]);
  const changes = shown?.reruns.find(({ name }) => name === query.get("rerun"))?.changes ?? {};
  const request = asAsked(patched(stored, changes));
  return "plan" in changes ? { ...request, plan: withShortSizes(request.plan) } : request;
}
