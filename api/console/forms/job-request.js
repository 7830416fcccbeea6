// Between the job form's values, by field name, and a request: there and back, and where a fault belongs.

import { DEFAULTS, namesIn, TECHNOLOGIES } from "../lib/vocabulary.js";
import { nested, readPath } from "./row-list.js";
import { UNIT_LISTS } from "./unit-fields.js";

/** @import { ProblemItem } from "../lib/types.js" */
/** @import { Read, Value } from "./fields.js" */

/** @typedef {Record<string, Value>} Values The values of a form, or of one unit, or a request made of them. */

/** @param {string} technology */
const listOf = (technology) => TECHNOLOGIES[technology].listed_under;
/** @param {Values} unit */
const isGiven = (unit) => Object.keys(unit).length > 1;

/**
 * A `plan` from units of any technology.
 * @param {Values[]} units
 */
export function planOf(units) {
  /** @type {Record<string, Values[]>} */
  const plan = Object.fromEntries(namesIn(TECHNOLOGIES).map((name) => [listOf(name), []]));
  for (const { technology, ...unit } of units) {
    plan[listOf(technology)].push(TECHNOLOGIES[technology].generates ? { technology, ...unit } : unit);
  }
  return plan;
}

/** @param {Values} form */
export function toRequest({ site_list: listed = [], load_shape: shape, "plan.units": units, ...values }) {
  if (shape) values["problem.output_profile"] = shape;
  if (values["problem.sites"] === "listed") values["problem.sites"] = listed;
  const request = nested(Object.entries(values));
  const { profile_id: periods } = request.problem;
  if (Array.isArray(periods)) Object.assign(request.problem, { periods, profile_id: undefined });
  const committed = request.problem.committed?.units.filter(isGiven);
  request.problem.committed = committed?.length ? planOf(committed) : undefined;
  if (units) {
    request.plan = planOf(units.filter(isGiven));
    if (!request.problem.mix) request.problem.technology = request.plan.generators[0]?.technology;
  }
  if (request.objectives) {
    const pair = Object.values(request.objectives);
    const isDefault = String([request.problem.objective, pair]) === "loss_and_voltage,loss,voltage";
    request.objectives = isDefault ? undefined : pair;
  }
  if (!request.algorithms) return request;
  const { algorithm: shared, ...rest } = request;
  return { ...rest, algorithms: request.algorithms.map((/** @type {string} */ name) => ({ name, ...shared })) };
}

/**
 * @param {Values} request
 * @param {string[]} names
 * @returns {Values}
 */
export function toValues(request, names) {
  const { sites, periods, committed, technology, profile_id: profileId } = request.problem;
  /** @type {Values} */
  const shaped = { ...request, problem: { ...request.problem, profile_id: periods ?? profileId } };
  if (Array.isArray(sites)) [shaped.site_list, shaped.problem.sites] = [sites, "listed"];
  if (request.plan) shaped.plan = { units: unitsOf(request.plan, request.problem) };
  if (committed) shaped.problem.committed = { units: unitsOf(committed, request.problem) };
  if (TECHNOLOGIES[technology]?.draws) {
    [shaped.load_shape, shaped.problem.output_profile] = [request.problem.output_profile, undefined];
  }
  if (request.algorithms) {
    const { population, iterations } = request.algorithms[0];
    Object.assign(shaped, {
      algorithm: { population, iterations },
      algorithms: request.algorithms.map((/** @type {Values} */ { name }) => name),
    });
  }
  const given = names
    .map((name) => [name, readPath(shaped, name.split("."))])
    .filter(([, value]) => value !== undefined);
  // The form starts these otherwise than the API, whose requests may leave them out.
  const unstated = ["problem.limits.existing_violations", "problem.output_curve.pv_model", "problem.weather_id"];
  return Object.fromEntries([...unstated.map((name) => [name, DEFAULTS[name] ?? null]), ...given]);
}

/**
 * Only a generator states its technology, and it may leave that to the problem.
 * @param {Values} plan
 * @param {Values} problem
 * @returns {Values[]}
 */
export function unitsOf(plan, problem) {
  const usual = problem.technology ?? DEFAULTS["problem.technology"];
  /** @param {string} list */
  const technologyIn = (list) =>
    list === listOf(usual) ? usual : namesIn(TECHNOLOGIES, (row) => row.listed_under === list)[0];
  return Object.entries(plan).flatMap(([list, units]) =>
    units.map((/** @type {Values} */ unit) => ({ ...unit, technology: unit.technology ?? technologyIn(list) })),
  );
}

/**
 * The plan that a search found, with its sizes cut to the decimals that a planner would type.
 * @param {Values} plan
 */
export const withShortSizes = (plan) =>
  JSON.parse(JSON.stringify(plan), (_, size) =>
    typeof size === "number" ? Math.trunc(1000 * size * (1 + 1e-12)) / 1000 : size,
  );

/**
 * The name of a place in a request among the vocabulary's defaults and ranges.
 * @param {(string | number)[]} path
 */
export const pathInSchema = (path) => path.filter((step) => !/^\d+$/.test(String(step))).join(".");

/**
 * The form lists all units together, where a plan has a list for each kind.
 * @param {ProblemItem["place"]} place
 * @param {Read} value
 */
function amongUnits(place, value) {
  const name = UNIT_LISTS.map((each) => each.name).find((each) => {
    return `${place.join(".")}.`.startsWith(each.replace(/units$/, ""));
  });
  if (!name) return place;
  const [list, number, ...rest] = place.slice(name.split(".").length - 1);
  /** @type {Values[]} */
  const units = value(name) ?? [];
  const rows = [...units.keys()].filter((k) => isGiven(units[k]) && listOf(units[k].technology) === list);
  return [name, ...(number in rows ? [rows[Number(number)], ...rest] : [])];
}

/**
 * Of the fields in `names`, the one for a fault's place, or undefined. The first that holds it is taken.
 * @param {ProblemItem["place"]} place
 * @param {string[]} names
 * @param {Read} value
 */
export function nameAt(place, names, value) {
  const path = amongUnits(place, value).join(".");
  const within = names.find((name) => path && name.startsWith(`${path}.`));
  if (within && /\.(mix|units)\.\d/.test(path)) return within;
  const aliases = [
    path.replace(/^problem\.sites/, "site_list"),
    path.replace(/^problem\.output_profile/, "load_shape"),
    path.replace(/^algorithms\.time_limit_s/, "exact.time_limit_s"),
    path.replace(/^algorithms\.\d+\./, "algorithm."),
    path.replace(/^problem\.periods/, "problem.profile_id"),
    path.replace(/^algorithm$/, "algorithm.iterations"),
    path,
  ];
  /** @param {string} alias */
  const holding = (alias) => names.find((name) => `${alias}.`.startsWith(`${name}.`));
  return aliases.map(holding).find(Boolean) ?? within;
}
