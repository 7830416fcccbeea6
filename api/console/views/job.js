// The view of one job: live while it runs, then its result.

import { envelopeOffer } from "../forms/envelope-offer.js";
import { download, get, getAll, post, remove } from "../lib/api.js";
import { action, actions, announce, bullets, fill, fold, h, notice, section } from "../lib/dom.js";
import { follow } from "../lib/events.js";
import { badge, loadInto, verdict } from "../lib/parts.js";
import { renameButton } from "../lib/rename.js";
import { KINDS } from "../lib/vocabulary.js";
import { feederName, moment, STATUSES } from "../lib/words.js";
import { jobDownloads } from "../results/downloads.js";
import { liveConvergence } from "../results/live.js";
import { details, evidence, opening } from "../results/presentation.js";
import { rerunButtons, runOrAsk } from "../results/reruns.js";

/** @import { Job, JobRequest, Presentation, Visit } from "../lib/types.js" */

/** @param {Visit} visit */
export async function jobView({ id, signal, refresh }) {
  const [job, feeders] = await Promise.all([get(`/v1/jobs/${id}`, signal), getAll("/v1/feeders", signal)]);
  const feeder = feeders.find((each) => each.id === job.feeder_id);
  const heading = h(
    "h1",
    { tabindex: -1 },
    job.name || `${KINDS[job.kind].label}${feeder ? ` for ${feederName(feeder)}` : ""}`,
  );
  const [status, buttons, body] = [h("span", {}), actions(), h("div", {})];

  /** @param {Job} ended */
  async function showEnd(ended) {
    const [shown, request] = ended.has_result
      ? await Promise.all([get(`/v1/jobs/${id}/presentation`, signal), get(`/v1/jobs/${id}/request`, signal)])
      : [];
    const hadFocus = buttons.contains(document.activeElement);
    fill(status, badge(ended));
    // A plan that collapses the voltage has had its answer, and a deleted feeder takes no new job.
    const isWorthRepeating = ended.status !== "succeeded" && !ended.collapse && feeder !== undefined;
    fill(buttons, shown && reportButton(id), isWorthRepeating && repeatButton(id, signal), changeButton(id));
    fill(body, endNotice(ended), shown && request && resultOf(id, shown, request, signal), actions(deleteButton(id)));
    if (hadFocus) heading.focus();
  }

  async function watch() {
    fill(status, badge(job));
    const live = liveConvergence(await get(`/v1/jobs/${id}/presentation/live`, signal), signal);
    /** @param {Job} now */
    const showStatus = (now) => {
      fill(status, badge(now));
      live.status(now);
    };
    showStatus(job);
    fill(
      buttons,
      action("Cancel the job", () => post(`/v1/jobs/${id}/cancel`)),
    );
    fill(body, live.node);
    const ended = await follow(id, signal, { ...live, status: showStatus });
    await showEnd(ended);
    announce(`${STATUSES[ended.status]}. ${body.querySelector(".verdict h2")?.textContent ?? ""}`);
  }

  if (job.finished_at) await showEnd(job);
  else loadInto(body, watch, signal);

  const where = feeder ? h("a", { href: `#/feeders/${feeder.id}` }, feederName(feeder)) : "a deleted feeder";
  const about = h(
    "p",
    { class: "lead" },
    status,
    h("span", {}, job.name && `${KINDS[job.kind].label} · `, where, ` · ${moment(job.created_at)}`),
    renameButton("job", job, refresh, { class: "link" }),
  );
  return [h("div", { class: "title" }, h("div", {}, heading, about), buttons), body];
}

/** @param {Job} job */
function endNotice({ status, error, collapse, has_result: hasResult }) {
  if (collapse) return verdict("bad", "No: the plan may not connect", h("p", {}, collapse));
  const kept = hasResult ? "This is the best that it had found." : "It has no result.";
  if (status === "cancelled") return notice("warn", `The job was cancelled. ${kept}`);
  return error && notice("bad", h("strong", {}, "The job failed"), h("p", {}, `${error} ${kept}`));
}

/** @param {string} id */
const reportButton = (id) =>
  action("Download the report", () => download(`/v1/jobs/${id}/report`, `report_${id}.html`), { class: "primary" });

/** @type {(id: string, signal: AbortSignal) => HTMLElement} */
const repeatButton = (id, signal) =>
  action("Run again", async () => runOrAsk(await get(`/v1/jobs/${id}/request`, signal), `#/?like=${id}`));

/** @param {string} id */
const changeButton = (id) => h("a", { class: "button", href: `#/?like=${id}` }, "Change and run again");

/**
 * @param {string} id
 * @param {Presentation} shown
 * @param {JobRequest} request
 * @param {AbortSignal} signal
 */
function resultOf(id, shown, request, signal) {
  const source = { path: `/v1/jobs/${id}`, signal };
  /** @type {(title: string, items: string[]) => HTMLElement | false} */
  const listed = (title, items) => items.length > 0 && section(title, bullets(items));
  const periods = request.problem?.periods;
  /** @type {(name: string, value: unknown) => unknown} */
  const shortened = (_name, value) => (periods && value === periods ? `${periods.length} periods` : value);
  return [
    opening(shown, source),
    rerunButtons(shown.reruns, id, request),
    envelopeOffer(request, shown.reruns, source),
    evidence(shown, source),
    listed("Notes", shown.notes),
    listed("Not checked", shown.not_checked),
    jobDownloads(id, shown.downloads),
    section(
      "Details",
      details(shown, source),
      fold("The request, as it was run", h("pre", {}, JSON.stringify(request, shortened, 2))),
    ),
  ];
}

/** @param {string} id */
function deleteButton(id) {
  const work = async () => {
    if (!confirm("Delete this job and its result for good?")) return;
    await remove(`/v1/jobs/${id}`);
    location.replace("#/jobs");
  };
  return action("Delete the job", work, { class: "link danger" });
}
