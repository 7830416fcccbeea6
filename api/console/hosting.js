// The result of a `hosting_capacity` job.

import { bullets, fold, h, notice, section } from "./dom.js";
import { baseCase, verdict } from "./parts.js";
import { longTable } from "./table.js";
import { TECHNOLOGIES, fixed, kw, limitName, period } from "./words.js";

const size = (row) => row.capacity_kw ?? Infinity;
// Rounded down, so that a unit of the size shown keeps the limits.
const capacity = (row) =>
  row.capacity_kw == null ? "No limit found" : kw(Math.floor(10 * row.capacity_kw + 1e-6) / 10);

export function hostingResult(result) {
  const columns = [
    { title: "Bus", text: (row) => row.bus },
    { title: "Capacity", value: size, text: capacity },
    { title: "Limited by", text: cause },
  ];
  return {
    summary: [
      range(result),
      result.buses.length > 0 && section("Capacity by bus", longTable("Capacity by bus", columns, result.buses)),
    ],
    details: fold(
      "The feeder without a new unit",
      baseCase(result.before),
      bullets(result.existing_violations.map((check) => check.message)),
    ),
  };
}

function range({ buses, before, request }) {
  if (!buses.length) return verdict("bad", "No bus was finished");
  const technology = TECHNOLOGIES[request.problem.technology];
  const sorted = buses.toSorted((a, b) => size(a) - size(b) || 0);
  const [least, middle] = [sorted[0], sorted[Math.floor(sorted.length / 2)]];
  const able = buses.filter((row) => size(row) > 0).length;
  if (!able) return verdict("bad", `No bus can take a ${technology} unit`);
  if (least.capacity_kw == null) return verdict("good", "Nothing that was checked limits any bus");
  const who = buses.length === 1 ? `Bus ${least.bus} can take` : "Each bus studied can take at least";
  return verdict(
    "good",
    size(least)
      ? `${who} ${capacity(least)} of ${technology}`
      : `${fixed(able)} of ${fixed(buses.length)} buses can take a ${technology} unit`,
    h(
      "p",
      {},
      buses.length > 1 && size(least) > 0 && `Bus ${least.bus} takes least. `,
      buses.length > 2 && middle.capacity_kw > 0 && `Half of the buses take ${capacity(middle)} or more. `,
      "Each figure holds for one unit alone.",
    ),
    before.max_loading_pct == null &&
      notice("warn", "No branch has a rating, so these figures may be far more than the lines can carry."),
  );
}

function cause(row) {
  if (!row.limit) return "–";
  const where =
    row.element != null && (row.limit === "max_loading_pct" ? `on ${row.element}` : `at bus ${row.element}`);
  const remark = [period(row), row.already_violated && "already broken"].filter(Boolean).join(", ");
  return [[limitName(row.limit), where].filter(Boolean).join(" "), remark && h("small", {}, remark)];
}
