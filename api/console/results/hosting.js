// The result of a `hosting_capacity` job.

import { bullets, fold, h, section } from "../lib/dom.js";
import { baseCase, verdict } from "../lib/parts.js";
import { longTable } from "../lib/table.js";
import { textTable } from "./terms.js";
import { capacity, limitName, period, site } from "../lib/words.js";

/** Null where a size is not limited by what was checked: only a voltage holds it, far past what conductors carry. */
const credible = (row, kw, limit) => (kw > row.unrated_above_kw && /voltage|unbalance/.test(limit) ? null : kw);
const held = (row) => credible(row, row.capacity_kw, row.limit);
const settled = (row) => credible(row, row.settled_capacity_kw, row.settled_limit);

/** `summary` is the job's hosting summary, as the server words it. */
export function hostingResult(result, summary) {
  const columns = [
    { title: "Bus", text: site },
    { title: "Capacity", value: (row) => held(row) ?? Infinity, text: (row) => capacity(held(row)) },
    { title: "Limited by", text: cause },
    result.buses.some((row) => row.settled_limit) && {
      title: "Once controls have acted",
      value: (row) => settled(row) ?? Infinity,
      text: settledWords,
    },
  ];
  return {
    summary: verdict(
      summary.tone,
      summary.headline,
      summary.reasons.map((text) => h("p", {}, text)),
    ),
    table: result.buses.length > 0 && section("Capacity by bus", longTable("Capacity by bus", columns, result.buses)),
    limits: summary.terms.map(textTable),
    details: fold(
      "The feeder without a new unit",
      baseCase(result.before),
      bullets(result.existing_violations.map((check) => check.message)),
    ),
  };
}

function settledWords(row) {
  if (!row.settled_limit && row.limit) return "–";
  if (settled(row) == null) return capacity(null);
  const failing = row.settled_failing_kw?.map(capacity).join(" and ");
  return [capacity(settled(row)), h("small", {}, limitName(row.settled_limit), failing && `; fails at ${failing}`)];
}

function cause(row) {
  if (held(row) == null) return "–";
  const where =
    row.element != null && (row.limit === "max_loading_pct" ? `on ${row.element}` : `at bus ${row.element}`);
  const remark = [period(row), row.already_violated && "already broken"].filter(Boolean).join(", ");
  return [[limitName(row.limit), where].filter(Boolean).join(" "), remark && h("small", {}, remark)];
}
