// The job form's lists of given units: those of the plan to check, and those that are committed.

import { DEFAULTS, LOAD_SHAPES, namesIn, TECHNOLOGIES } from "../lib/vocabulary.js";

/** @import { Technology } from "../lib/vocabulary.js" */
/** @import { Choice, Read, Spec } from "./fields.js" */
/** @import { Values } from "./job-request.js" */
/** @import { EntrySpec, ListSpec } from "./row-list.js" */

/**
 * The technologies that pass the test, as a field's choices.
 * @type {(test?: (row: Technology) => boolean) => Choice[]}
 */
export const technologyChoices = (test) => namesIn(TECHNOLOGIES, test).map((name) => [name, TECHNOLOGIES[name].title]);

/**
 * An entry's technology. It offers those that pass the test, and holds any other that an earlier job had.
 * @type {(test?: (row: Technology) => boolean) => EntrySpec}
 */
export const technologyField = (test) => ({
  name: "technology",
  label: "Kind of unit",
  type: "choice",
  initial: DEFAULTS["problem.technology"],
  choices: technologyChoices(test),
  other: (name) => TECHNOLOGIES[name].title,
});

/** @typedef {(own: Read) => boolean} EntryTest */

/** @type {(test: (row: Technology) => boolean) => EntryTest} */
const ofTechnology = (test) => (own) => test(TECHNOLOGIES[own("technology")]);
export const generates = ofTechnology((row) => row.generates);
export const draws = ofTechnology((row) => row.draws);
export const hasKw = ofTechnology((row) => row.unit === "kW");
export const hasKvar = ofTechnology((row) => row.unit === "kvar");
export const stores = ofTechnology((row) => row.shape === "schedule");

/** The name under which the form's values list the named columns of the chosen profile. It is no field. */
export const PROFILE_COLUMNS = "profile_columns";

/** @type {(name: string) => string} */
const columnLabel = (name) => `Column ${name}`;

/**
 * What a new load follows. As on the server, a column comes before a built-in shape of the same name.
 * @type {Omit<Spec, "name" | "when">}
 */
export const SHAPE = {
  label: "Shape",
  type: "choice",
  hint: "Built-in ones are invented.",
  choices: [["", "Flat"], ...Object.entries(LOAD_SHAPES)],
  offered(value) {
    /** @type {string[]} */
    const columns = value(PROFILE_COLUMNS);
    const builtIn = (SHAPE.choices ?? []).filter(([name]) => !columns.includes(name));
    return [...builtIn, ...columns.map((name) => /** @type {Choice} */ ([name, columnLabel(name)]))];
  },
  other: columnLabel,
};

/** @type {EntrySpec} */
export const ENTRY_SHAPE = {
  ...SHAPE,
  name: "profile",
  when: (own, value) => draws(own) && Boolean(value("problem.profile_id")),
};

export const BUS = { name: "bus", label: "Bus", type: "text", placeholder: "Such as 17", missing: "Give the bus." };
export const PHASE = { name: "phase", label: "Phase", placeholder: "All" };
const RATING = "Give the rating.";
const KVAR = { name: "q_kvar", unit: "kvar", placeholder: "By power factor" };

/** @type {EntrySpec[]} */
const GIVEN = [
  BUS,
  { name: "p_kw", label: "Rating", unit: "kW", placeholder: "Such as 2000", missing: RATING, when: hasKw },
  { ...KVAR, label: "Reactive power", when: generates },
  { ...KVAR, label: "Reactive load", when: draws },
  { ...KVAR, label: "Rating", placeholder: "Such as 600", missing: RATING, when: hasKvar },
  {
    name: "energy_kwh",
    label: "Storage",
    unit: "kWh",
    missing: "Give this, or the hours of storage of its group.",
    when: stores,
  },
  PHASE,
  { name: "max_export_kw", label: "Export cap", unit: "kW", placeholder: "None", when: generates },
  ENTRY_SHAPE,
];

/** @param {Values[]} units */
const likeTheLast = (units) => ({ technology: units.at(-1)?.technology });

/**
 * Whether the mix has several groups to which a unit of this technology and shape could belong.
 * @param {Values} unit
 * @param {Values[]} [mix]
 */
export const isAmbiguous = ({ technology, profile }, mix) =>
  (mix ?? []).filter((group) => group.technology === technology && (group.profile ?? "") === (profile ?? "")).length >
  1;

/** @type {ListSpec} */
export const UNITS = {
  name: "plan.units",
  label: "Units to connect",
  type: "rows",
  noun: "unit",
  least: 1,
  next: likeTheLast,
  hint: "Generators, loads, capacitors or batteries. With none, the feeder is judged as it is. To learn what they are worth, give prices below.",
  when: (value) => value("kind") === "evaluate",
  fields: [
    technologyField(),
    ...GIVEN,
    {
      name: "group",
      label: "Group of the mix",
      hint: "Counted from 0.",
      when: (own, value) =>
        isAmbiguous({ technology: own("technology"), profile: own("profile") }, value("problem.mix")),
    },
  ],
};

/**
 * It offers no battery, since a committed one needs a schedule.
 * @type {ListSpec}
 */
export const COMMITTED = {
  name: "problem.committed.units",
  label: "Committed units",
  type: "rows",
  noun: "committed unit",
  least: 0,
  next: likeTheLast,
  hint: "Generators and loads that are accepted and not yet built. They count as built, and are never turned down. To site units around a new load, list it here.",
  fields: [technologyField((row) => row.shape !== "schedule"), ...GIVEN],
};

/** Each shows all units of a plan together, where the request has a list for each kind. */
export const UNIT_LISTS = [UNITS, COMMITTED];
