// The view that lists jobs, a page at a time. Its address holds the `status` and the page's cursor, `after`.

import { get, getAll, pause } from "../lib/api.js";
import { actions, fill, h } from "../lib/dom.js";
import { badge } from "../lib/parts.js";
import { table } from "../lib/table.js";
import { KINDS } from "../lib/vocabulary.js";
import { feederName, moment, STATUSES } from "../lib/words.js";

const PAGE_JOBS = 20;
const REFRESH_MS = 2000;

const search = (values) => new URLSearchParams(Object.entries(values).filter(([, value]) => value)).toString();
const address = (values) => `#/jobs?${search(values)}`.replace(/\?$/, "");

export async function jobListView({ query, signal }) {
  const [status, after] = [query.get("status"), query.get("after")];
  const [page, feeders] = await Promise.all([
    get(`/v1/jobs?${search({ limit: PAGE_JOBS, status, after })}`, signal),
    getAll("/v1/feeders", signal),
  ]);
  const names = new Map(feeders.map((feeder) => [feeder.id, feederName(feeder)]));
  const badges = new Map(page.items.map((job) => [job.id, h("span", {}, badge(job))]));
  const columns = [
    { title: "Job", text: (job) => h("a", { href: `#/jobs/${job.id}` }, job.name || KINDS[job.kind].label) },
    page.items.some((job) => job.name) && { title: "Kind", text: (job) => KINDS[job.kind].label },
    { title: "Feeder", text: (job) => names.get(job.feeder_id) ?? "Deleted" },
    { title: "Submitted", text: (job) => moment(job.created_at) },
    { title: "Status", text: (job) => badges.get(job.id) },
  ];
  keepFresh(page.items, badges, signal);

  const options = [["", "Any"], ...Object.entries(STATUSES)].map(([value, label]) =>
    h("option", { value, selected: value === status }, label),
  );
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

const isUnfinished = (job) => !job.finished_at;

/** Only the badges change, so that no row moves under the pointer or loses the focus. */
async function keepFresh(jobs, badges, signal) {
  while (jobs.some(isUnfinished) && !signal.aborted) {
    await pause(REFRESH_MS);
    const fresh = (job) => get(`/v1/jobs/${job.id}`, signal).catch((error) => (error.mayPass ? job : null));
    jobs = (await Promise.all(jobs.filter(isUnfinished).map(fresh))).filter((job) => job !== null);
    for (const job of jobs) fill(badges.get(job.id), badge(job));
  }
}
