// The job form's fields for the groups of a mix, their costs, and prices. No cost or price has a default.

import { DEFAULTS } from "../lib/vocabulary.js";
import { draws, ENTRY_SHAPE, generates, hasKvar, hasKw, stores, technologyField, UNITS } from "./unit-fields.js";

/** @import { Read, Spec } from "./fields.js" */
/** @import { Values } from "./job-request.js" */
/** @import { EntrySpec, ListSpec } from "./row-list.js" */
/** @import { EntryTest } from "./unit-fields.js" */

/** The API takes a rate or a share as a fraction. */
export const PERCENT = { type: "percent", unit: "%" };

/** No search places a load, and the server gives those of a plan their groups. */
const TECHNOLOGY = technologyField((row) => !row.draws);

/** @type {(test: EntryTest) => EntrySpec["when"]} */
const isSought = (test) => (own, value) => value("kind") !== "evaluate" && test(own);
const always = () => true;
/** @param {Read} value */
export const concernsUnits = (value) => !["hosting_capacity", "envelope"].includes(value("kind"));

/** @type {(unit: string, applies: EntryTest) => EntrySpec[]} */
const sizes = (unit, applies) => {
  const [suffix, when] = [unit.toLowerCase(), isSought(applies)];
  return [
    { name: `max_${suffix}`, label: "Each at most", unit, placeholder: "Optional", when },
    { name: `min_${suffix}`, label: "Each at least", unit, rare: true, when },
    { name: `step_${suffix}`, label: "In steps of", unit, placeholder: "Any size", rare: true, when },
  ];
};
const SIZE_PRICE = "Give this cost. It may be 0.";
/** @type {(name: string, label: string, when: EntryTest, missing?: string) => EntrySpec} */
const cost = (name, label, when, missing) => ({
  name: `cost.${name}`,
  label,
  when,
  missing,
  placeholder: !missing && "Not charged",
});

/** @type {ListSpec} */
export const MIX = {
  name: "problem.mix",
  label: "Groups of units",
  type: "rows",
  noun: "group",
  least: 0,
  next(groups, value) {
    const unused = TECHNOLOGY.choices?.find(([name]) => groups.every((group) => group.technology !== name));
    return groups.length ? { technology: unused?.[0] } : asGroup(value);
  },
  hint: "PV, wind, capacitors and batteries may be mixed, with a group for each. Costs are needed only with prices.",
  when: concernsUnits,
  fields: [
    TECHNOLOGY,
    { name: "units", label: "Up to", unit: "units", initial: DEFAULTS["problem.mix.units"], when: isSought(always) },
    ...sizes("kW", hasKw),
    ...sizes("kvar", hasKvar),
    {
      name: "hours",
      label: "Hours of storage",
      hint: "kWh over kW.",
      missing: "Give the hours, such as 4.",
      when: stores,
    },
    {
      name: "round_trip",
      label: "Round trip",
      ...PERCENT,
      missing: "Give the share that it gives back, such as 88.",
      when: stores,
    },
    cost("per_kw", "Capital per kW", hasKw, SIZE_PRICE),
    cost("per_kvar", "Capital per kvar", hasKvar, SIZE_PRICE),
    { ...cost("per_kwh", "Capital per kWh", stores), hint: "On top of that per kW." },
    cost("per_site", "Capital per site", always),
    cost("per_kw_year", "Yearly upkeep per kW", hasKw),
    { ...cost("life_years", "Life", always, "Give the years over which the capital is spread."), unit: "years" },
    {
      name: "sites",
      label: "Only at buses",
      type: "sites",
      hint: "Such as 12, 17.",
      rare: true,
      when: isSought(always),
    },
    ENTRY_SHAPE,
    { name: "power_factor", label: "Own power factor", rare: true, when: (own) => generates(own) || draws(own) },
    {
      name: "min_power_factor",
      label: "Or any down to",
      hint: "The search chooses each unit's power factor.",
      rare: true,
      when: isSought(generates),
    },
    { name: "absorb_kvar", label: "Absorbs kvar", type: "flag", initial: false, rare: true, when: generates },
  ],
};

/** @type {(name: string, label: string, unit: string | null, rest: Partial<Spec>) => Spec} */
const price = (name, label, unit, rest) => ({
  name: `problem.economics.${name}`,
  label,
  unit,
  when: concernsUnits,
  ...rest,
});
const BY_PERIOD = "Unless the profile has prices.";

export const PRICES = [
  price("import_price", "Import price", "per kWh", {
    hint: BY_PERIOD,
    missing: "Give what a kWh from the grid costs. The profile does not say, or not for every period.",
  }),
  price("export_price", "Export price", "per kWh", {
    hint: "Where power may flow back.",
    missing: "Power may flow back to the grid. Give what a kWh earns then. It may be 0.",
  }),
  price("discount_rate", "Discount rate", "% a year", {
    type: PERCENT.type,
    missing: "Give the rate at which capital is spread over the years. It may be 0.",
  }),
  price("peak_price", "Peak charge", "per kW, yearly", { placeholder: "Not charged" }),
  price("carbon_price", "Carbon price", "per kg", { placeholder: "Not charged" }),
  price("grid_kg_per_kwh", "Grid emissions", "kg per kWh", {
    missing: "Give what a kWh from the grid emits. The profile does not say, or not for every period.",
  }),
  price("budget", "Budget", null, { placeholder: "No limit", hint: "For the capital." }),
  price("currency", "Currency", null, { type: "text", placeholder: "Optional" }),
];

/** @param {Read} value */
const asGroup = (value) => ({ technology: value("problem.technology"), units: value("problem.units") });

/** @param {Read} value */
function needsCosts(value) {
  /** @type {Record<string, string[]>} */
  const aims = { evaluate: [], tradeoff: ["problem.objective", "objectives.0", "objectives.1"] };
  /** @param {Spec} spec */
  const isMoney = ({ name }) => !name.endsWith("grid_kg_per_kwh") && value(name) != null;
  return (aims[value("kind")] ?? ["problem.objective"]).map(value).includes("cost") || PRICES.some(isMoney);
}

/**
 * The user's groups, with one more to hold each cost or efficiency that the job will need.
 * @param {Values[]} groups
 * @param {Read} value
 */
export function completedMix(groups, value) {
  if (!concernsUnits(value)) return groups;
  if (value("kind") !== "evaluate") return groups.length || !needsCosts(value) ? groups : [asGroup(value)];
  const used = new Set(value(UNITS.name).map((/** @type {Values} */ unit) => unit.technology));
  const wanted = needsCosts(value) || [...used].some((name) => stores(() => name)) ? [...used] : [];
  const kept = groups.filter((group) => Object.keys(group).length > 1 || !wanted.length || used.has(group.technology));
  const lacking = wanted.filter((name) => !draws(() => name) && kept.every((group) => group.technology !== name));
  return [...kept, ...lacking.map((technology) => ({ technology }))];
}
