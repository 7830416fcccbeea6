// The result of a `hosting_capacity` job.

import { bullets, fold, h, section } from "./dom.js";
import { baseCase, verdict } from "./parts.js";
import { longTable } from "./table.js";
import { TECHNOLOGIES, count, kw, limitName, period } from "./words.js";

const size = (row) => row.capacity_kw ?? Infinity;
const capacity = (row) => (row.capacity_kw == null ? "No limit found" : kw(row.capacity_kw));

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
    details: fold("The feeder without a new unit", baseCase(result.before), bullets(result.existing_violations.map((check) => check.message))),
  };
}

function range({ buses, request }) {
  if (!buses.length) return verdict("bad", "No bus was finished");
  const technology = TECHNOLOGIES[request.problem.technology];
  const limited = buses.filter((row) => row.capacity_kw != null).sort((a, b) => size(a) - size(b));
  const [least, most] = [limited[0], limited.at(-1)];
  if (!least) return verdict("good", "Nothing that was checked limits any bus");
  if (limited.length === buses.length && !size(most)) return verdict("bad", `No bus can take a ${technology} unit`);
  const [none, unlimited] = [limited.filter((row) => !size(row)).length, buses.length - limited.length];
  return verdict(
    "good",
    least === most ? `Bus ${least.bus} can take ${capacity(least)} of ${technology}` : `A bus can take from ${capacity(least)} to ${capacity(most)} of ${technology}`,
    h(
      "p",
      {},
      least !== most && `Bus ${least.bus} takes least and bus ${most.bus} most. `,
      none > 0 && `${count(none, "bus", "buses")} can take none. `,
      unlimited > 0 && `No limit was found for ${count(unlimited, "other bus", "other buses")}. `,
      "Each figure holds for one unit alone.",
    ),
  );
}

function cause(row) {
  if (!row.limit) return "–";
  const where = row.element != null && (row.limit === "max_loading_pct" ? `on ${row.element}` : `at bus ${row.element}`);
  const remark = [period(row), row.already_violated && "already broken"].filter(Boolean).join(", ");
  return [[limitName(row.limit), where].filter(Boolean).join(" "), remark && h("small", {}, remark)];
}
