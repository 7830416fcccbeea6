// The result of a `hosting_capacity` job.

import { bullets, fold, h, notice, section } from "./dom.js";
import { baseCase, verdict } from "./parts.js";
import { longTable } from "./table.js";
import { TECHNOLOGIES, capacity, fixed, limitName, period, site } from "./words.js";

const BLOCKED =
  "The feeder already breaks a limit, and any unit would add to that, if only sligh" +
  "tly. Mend it, or ease that limit to see what room there is otherwise.";

const size = (row) => row.capacity_kw ?? Infinity;
const room = (row) => capacity(row.capacity_kw);
const isSettled = ({ buses }) => buses.some((row) => row.settled_limit);

export function hostingResult(result) {
  const columns = [
    { title: "Bus", text: site },
    { title: "Capacity", value: size, text: room },
    { title: "Limited by", text: cause },
    isSettled(result) && {
      title: "Once controls have acted",
      value: (row) => row.settled_capacity_kw ?? Infinity,
      text: (row) => [capacity(row.settled_capacity_kw), h("small", {}, limitName(row.settled_limit))],
    },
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
  const isBlocked = buses.some((row) => row.already_violated);
  if (!able) return verdict("bad", `No bus can take a ${technology} unit`, isBlocked && h("p", {}, BLOCKED));
  if (least.capacity_kw == null) return verdict("good", "Nothing that was checked limits any bus");
  const who = buses.length === 1 ? `Bus ${site(least)} can take` : "Each bus studied can take at least";
  return verdict(
    "good",
    size(least)
      ? `${who} ${room(least)} of ${technology}`
      : `${fixed(able)} of ${fixed(buses.length)} ${least.phase ? "phases of buses" : "buses"} can take a ${technology} unit`,
    h(
      "p",
      {},
      buses.length > 1 && size(least) > 0 && `Bus ${site(least)} takes least. `,
      buses.length > 2 && middle.capacity_kw > 0 && `Half of the buses take ${room(middle)} or more. `,
      "Each figure holds for one unit alone.",
    ),
    settledRange(buses),
    before.max_loading_pct == null &&
      notice("warn", "No branch has a rating, so these figures may be far more than the lines can carry."),
  );
}

function settledRange(buses) {
  const sizes = buses.filter((row) => row.settled_limit).map((row) => row.settled_capacity_kw);
  const middle = sizes.sort((a, b) => a - b)[Math.floor(sizes.length / 2)];
  const text = `Once regulators and capacitors have acted, the least is ${capacity(sizes[0])} and the median ${capacity(middle)}.`;
  return sizes.length > 0 && h("p", {}, text, " To hold both before and after that, keep to the lesser of the two.");
}

function cause(row) {
  if (!row.limit) return "–";
  const where =
    row.element != null && (row.limit === "max_loading_pct" ? `on ${row.element}` : `at bus ${row.element}`);
  const remark = [period(row), row.already_violated && "already broken"].filter(Boolean).join(", ");
  return [[limitName(row.limit), where].filter(Boolean).join(" "), remark && h("small", {}, remark)];
}
