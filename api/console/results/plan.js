// The result of an `optimize` or `evaluate` job. `advice` is the job's recommendation, as the server words it.

import { aimOf } from "./aims.js";
import { post } from "../lib/api.js";
import { action, actions, bullets, fold, h, section } from "../lib/dom.js";
import { beforeAndAfter, flowFolds } from "./flows.js";
import { planOf } from "../forms/job-request.js";
import { facts, verdict } from "../lib/parts.js";
import { longTable, numbers, table } from "../lib/table.js";
import { textTable } from "./terms.js";
import { TECHNOLOGIES, algorithmName, capacity, capitalised, fixed, kvar, kw, kwh, pu, seconds, share, site } from "../lib/words.js";

const OTHER_PROFILES = {
  "peak-and-light": "At peak and light load",
  "typical-day": "Over a typical day",
  "typical-year": "Over a typical year",
};
const MOST_REASONS = 6;
const BUS = { title: "Bus", text: site };

export function planResult(result, advice) {
  const largest = result.largest_passing?.unrated_above_kw ? [] : (result.largest_passing?.generators ?? []);
  const sizes = [BUS, numbers("Rating", (unit) => unit.p_kw, capacity)];
  return {
    summary: recommendation(advice, result),
    limits: findings(advice, result),
    details: [
      largest.length > 1 && fold("The largest plan in these proportions", longTable("Largest plan", sizes, largest)),
      flowFolds(result),
      result.kind === "optimize" && fold("The search", search(result)),
    ],
  };
}

export function unitsInWords({ generators, capacitors = [], batteries = [] }, { mix }) {
  const named = (unit) => (mix ? `${TECHNOLOGIES[unit.technology]} ` : "");
  const sizes = [
    ...generators.filter((unit) => unit.p_kw > 0).map((unit) => [unit, named(unit) + kw(unit.p_kw)]),
    ...capacitors.map((unit) => [unit, `capacitor ${kvar(unit.q_kvar)}`]),
    ...batteries.map((unit) => [unit, `battery ${kw(unit.p_kw)} (${kwh(unit.energy_kwh)})`]),
  ];
  return capitalised(sizes.map(([unit, size]) => `${size} at bus\u00a0${site(unit)}`).join(", ")) || "No unit";
}

/** What is wrong with a plan of a study, if anything. */
export function flaw({ violations, worsens_nothing: isHarmless, light_load: light, ...plan }) {
  if (violations.length && !isHarmless) return "Breaks a limit";
  if (light && (light.violations.length || light.max_voltage_pu == null)) return "Fails at light load";
  return [plan.remaining_violations, plan.tolerated_limits].some((each) => each?.length) ? "A limit ends broken" : null;
}

/** `flows` is the plan's full result, where the job keeps one. */
export function recommendation(advice, flows) {
  const { units, reasons } = advice;
  const tenths = (value) => fixed(value, 1);
  const has = (name) => units.some((unit) => unit[name]);
  const isMixed = units.some((unit) => unit.group != null);
  const columns = [
    BUS,
    isMixed && { title: "Kind", text: (unit) => capitalised(TECHNOLOGIES[unit.technology]) },
    has("p_kw") && numbers("Rating", (unit) => unit.p_kw, kw),
    has("q_kvar") && numbers("kvar", (unit) => unit.q_kvar, tenths),
    has("q_kvar") && !isMixed && numbers("kVA", (unit) => unit.s_kva, tenths),
    has("energy_kwh") && numbers("Storage", (unit) => unit.energy_kwh, kwh),
  ];
  const said = (texts) => texts.map((text) => h("p", {}, text));
  return verdict(
    advice.tone,
    advice.headline,
    said(reasons.slice(0, MOST_REASONS)),
    reasons.length > MOST_REASONS && fold("More", bullets(reasons.slice(MOST_REASONS))),
    h(
      "div",
      { class: isMixed ? "plan mixed" : "plan" },
      units.length > 0 && h("div", {}, h("h3", {}, advice.plan_title), longTable("New units", columns, units)),
      flows && h("div", {}, h("h3", {}, units.length ? "Before and after" : "The feeder as it is"), beforeAndAfter(flows, units.length > 0)),
    ),
    advice.caveats.length > 0 && h("div", { class: "caveats" }, said(advice.caveats)),
  );
}

/** Buttons that start an `evaluate` job of the same units. */
export function otherProfiles({ units }, id, { kind, feeder_id: feeder, problem, power_balance: balance }) {
  const given = ({ s_kva: _, ...unit }) => Object.fromEntries(Object.entries(unit).filter(([, value]) => value != null));
  const plan = planOf(units.map(given));
  // Columns belong to the profile that is left behind.
  const kept = Object.entries(problem).filter(([name]) => !/^periods$|^weather_id$|_profiles?$/.test(name));
  const evaluate = (profile) => async () => {
    const posed = { ...Object.fromEntries(kept), profile_id: profile };
    const json = { kind: "evaluate", feeder_id: feeder, problem: posed, plan, power_balance: balance ?? false };
    try {
      location.hash = `#/jobs/${(await post("/v1/jobs", { json })).id}`;
    } catch (error) {
      // Prices may have been left behind with the profile, and the form asks for them.
      if (!error.faults?.some((fault) => fault.code === "missing_price")) throw error;
      location.hash = `#/?like=${id}&evaluate&profile=${profile}`;
    }
  };
  const left = [problem.profile_id, plan.batteries.length && "peak-and-light"]; // A battery needs periods in order.
  const others = Object.entries(OTHER_PROFILES).filter(([profile]) => !left.includes(profile));
  return h(
    "div",
    { class: "downloads", role: "group", "aria-label": "Evaluate this plan" },
    h("span", {}, "Evaluate this plan"),
    actions(
      others.map(([profile, label]) => action(label, evaluate(profile))),
      kind !== "evaluate" && h("a", { href: `#/?like=${id}&evaluate` }, "Another profile or size"),
    ),
  );
}

export const findings = (advice, result) => [
  worth(advice),
  limits(advice, result),
  [...advice.terms, ...advice.tables].map(textTable),
];

export function worth({ worth: found }) {
  if (!found) return null;
  const { title, about, headings, rows, total } = found;
  const columns = headings.map((heading, k) =>
    k ? numbers(heading, (row) => row[k], String) : { title: heading, text: (row) => row[k] },
  );
  return section(title, h("p", { class: "lead" }, about), table(title, columns, rows, { stacked: true, total }));
}

function limits({ limits: rows, units }, { kind, binding, violations }) {
  const written = (title, name) => numbers(title, (row) => row[name] ?? "–", (text) => text.replaceAll(" ", "\u00a0"));
  const columns = [
    { title: "Limit", text: (row) => row.limit },
    { title: "State", text: (row) => h("span", { class: `state ${row.state}` }, row.finding) },
    { title: "Tightest at", text: (row) => [row.where, row.period && h("small", {}, row.period)] },
    written("Value", "value"),
    written("Allowed", "allowed"),
    rows.some((row) => row.hours) && written("Broken for", "hours"),
  ];
  const isFree = kind === "optimize" && units.length > 0 && !binding.length && !violations.length;
  return section(
    "Limits",
    isFree && h("p", {}, "No limit holds the plan back."),
    table("Limits", columns, rows, { stacked: true }),
  );
}

function search({ request, ...result }) {
  const aim = aimOf(request.problem);
  return facts([
    ["Algorithm", request.algorithm.name === "exact" ? "The default search" : algorithmName(request.algorithm.name)],
    [aim.title, aim.shown(result.objective)],
    [aim.bound, result.lower_bound == null ? "None proven" : aim.shown(result.lower_bound)],
    result.gap != null && ["Gap", share(result.gap)],
    ["Loss, after over before", fixed(result.loss_ratio, 4)],
    ["Voltage deviation", pu(result.deviation_pu)],
    ["Plans evaluated", fixed(result.evaluations)],
    ["Time", seconds(result.solve_s)],
  ]);
}
