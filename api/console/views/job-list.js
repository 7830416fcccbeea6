// The view that lists jobs, a page at a time. Its address holds the `status` and the page's cursor, `after`.

import { get, getAll, pause } from "../lib/api.js";
import { actions, h } from "../lib/dom.js";
import { badge } from "../lib/parts.js";
import { renameButton } from "../lib/rename.js";
import { table } from "../lib/table.js";
import { KINDS } from "../lib/vocabulary.js";
import { feederName, moment, STATUSES } from "../lib/words.js";

/** @import { TableColumn } from "../lib/table.js" */
/** @import { Job, Visit } from "../lib/types.js" */

const PAGE_JOBS = 20;
const REFRESH_MS = 2000;

/** @param {Record<string, string | null>} values */
const search = (values) =>
  new URLSearchParams(Object.entries(values).flatMap(([name, value]) => (value ? [[name, value]] : []))).toString();
/** @param {Record<string, string | null>} values */
const address = (values) => `#/jobs?${search(values)}`.replace(/\?$/, "");

/** @param {Visit} visit */
export async function jobListView({ query, signal, refresh }) {
  const [status, after] = [query.get("status"), query.get("after")];
  const [page, feeders] = await Promise.all([
    get(`/v1/jobs?${search({ limit: String(PAGE_JOBS), status, after })}`, signal),
    getAll("/v1/feeders", signal),
  ]);
  const names = new Map(feeders.map((feeder) => [feeder.id, feederName(feeder)]));
  const standings = new Map(page.items.map((job) => [job.id, h("div", {}, standing(job))]));
  /** @param {Job} job */
  const renamer = (job) => renameButton("job", job, refresh, { class: "link", "aria-label": `Rename ${title(job)}` });
  /** @type {TableColumn<Job>[]} */
  const columns = [
    { title: "Job", text: (job) => [h("a", { href: `#/jobs/${job.id}` }, title(job)), h("small", {}, question(job))] },
    { title: "Feeder", text: (job) => names.get(job.feeder_id) ?? "Deleted" },
    { title: "Outcome", text: (job) => standings.get(job.id) },
    { title: "Submitted", text: (job) => moment(job.created_at) },
    { title: "Actions", text: (job) => actions(renamer(job)) },
  ];
  keepFresh(page.items, standings, signal);

  const options = [["", "Any"], ...Object.entries(STATUSES)].map(([value, label]) =>
    h("option", { value, selected: value === status }, label),
  );
  /** @type {HTMLSelectElement} */
  const filter = h(
    "select",
    { id: "status", onchange: () => (location.hash = address({ status: filter.value })) },
    options,
  );
  return [
    h(
      "div",
      { class: "title" },
      h("h1", {}, "Jobs"),
      h("div", { class: "inline" }, h("label", { for: "status" }, "Status"), filter),
    ),
    page.items.length
      ? table("Jobs", columns, page.items, { stacked: true })
      : h(
          "p",
          {},
          status || after ? "No job matches. " : "There is no job yet. ",
          h("a", { href: "#/" }, "Set one up"),
        ),
    actions(
      after && h("a", { class: "button", href: address({ status }) }, "Newest"),
      page.next && h("a", { class: "button", href: address({ status, after: page.next }) }, "Older"),
    ),
  ];
}

/** @param {Job} job */
const title = (job) => job.name || KINDS[job.kind].label;

/** @param {Job} job */
const question = (job) => [job.name && KINDS[job.kind].label, job.summary?.asked].filter(Boolean).join(": ");

/**
 * A result that an earlier release stored has no outcome in words.
 * @param {Job} job
 */
const standing = (job) =>
  h("div", {}, badge(job), " ", job.summary?.outcome ?? (job.has_result && "Its page has the result"));

/** @param {Job} job */
const isUnfinished = (job) => !job.finished_at;

/**
 * Only the outcomes change, so that no row moves under the pointer or loses the focus.
 * @param {Job[]} jobs
 * @param {Map<string, HTMLElement>} standings
 * @param {AbortSignal} signal
 */
async function keepFresh(jobs, standings, signal) {
  while (jobs.some(isUnfinished) && !signal.aborted) {
    await pause(REFRESH_MS);
    /** @param {Job} job */
    const fresh = (job) => polled(job.id, signal).catch((error) => (error.mayPass ? job : null));
    jobs = (await Promise.all(jobs.filter(isUnfinished).map(fresh))).filter((job) => job !== null);
    for (const job of jobs) standings.get(job.id)?.replaceChildren(standing(job));
  }
}

/**
 * The job as it is now, with its summary once it has ended.
 * @param {string} id
 * @param {AbortSignal} signal
 * @returns {Promise<Job>}
 */
async function polled(id, signal) {
  const job = await get(`/v1/jobs/${id}`, signal);
  if (isUnfinished(job)) return job;
  return { ...job, summary: /** @type {Job["summary"]} */ (await get(`/v1/jobs/${id}/summary`, signal)) };
}
