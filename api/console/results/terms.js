// The terms of an answer: what it lets pass, and buttons that run the job again on other terms.

import { post } from "../lib/api.js";
import { action, actions, h, section } from "../lib/dom.js";
import { longTable, table } from "../lib/table.js";

/** Each of the server's `offers` replaces some of the request's limits. */
export function offerButtons({ offers }, request) {
  const runWith = (limits) => async () => {
    const json = { ...request, problem: { ...request.problem, limits: { ...request.problem.limits, ...limits } } };
    location.hash = `#/jobs/${(await post("/v1/jobs", { json })).id}`;
  };
  return (
    offers.length > 0 &&
    h(
      "div",
      { class: "downloads", role: "group", "aria-label": "Run again" },
      h("span", {}, "Run again"),
      actions(offers.map(({ label, limits }) => action(label, runWith(limits)))),
    )
  );
}

/** A table whose cells the server has written. */
export function textTable({ title, about, headings, rows }) {
  const columns = headings.map((heading, k) => ({ title: heading, text: (row) => row[k] }));
  const shown = rows.length > 15 ? longTable(title, columns, rows) : table(title, columns, rows, { stacked: true });
  return section(title, about && h("p", { class: "lead" }, about), h("div", { class: "terms" }, shown));
}
