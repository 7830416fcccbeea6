// The tests by which a field of the job form applies, each of which reads the form's values.

import { DEFAULTS, TECHNOLOGIES } from "../lib/vocabulary.js";
import { concernsUnits, MIX } from "./mix-fields.js";
import { COMMITTED, UNITS } from "./unit-fields.js";

/** @import { Read } from "./fields.js" */

/** @typedef {(value: Read) => boolean} Test */

/** @type {(...kinds: string[]) => Test} */
export const isKind =
  (...kinds) =>
  (value) =>
    kinds.includes(value("kind"));
export const placesUnits = isKind("optimize", "tradeoff", "compare");
const evaluates = isKind("evaluate");
export const hosts = isKind("hosting_capacity");
export const isEnvelope = isKind("envelope");
/** @type {Test} */
export const hostsLoad = (value) => hosts(value) && TECHNOLOGIES[value("problem.technology")].draws;
/** @type {Test} */
export const hasNewUnits = (value) => !isEnvelope(value);
/** @type {Test} */
export const choosesSites = (value) => hasNewUnits(value) && !evaluates(value);
export const hasAlgorithm = isKind("optimize", "tradeoff");
export const compares = isKind("compare");
export const DEFAULT_SEARCH = DEFAULTS["algorithm.name"];
/** @type {Test} */
export const isDefaultSearch = (value) => hasAlgorithm(value) && value("algorithm.name") === DEFAULT_SEARCH;
/** @type {Test} */
export const isMetaheuristic = (value) => hasAlgorithm(value) && !isDefaultSearch(value);
/** @type {Test} */
export const hasPopulation = (value) => isMetaheuristic(value) || compares(value);
/** @type {Test} */
export const hasProfile = (value) => Boolean(value("problem.profile_id"));
/** @type {Test} */
const hasMix = (value) => concernsUnits(value) && Boolean(value(MIX.name));
/** @type {Test} */
export const hasTechnology = (value) => choosesSites(value) && !hasMix(value);

/** @type {(value: Read) => { technology: string }[]} */
function newUnits(value) {
  if (hasTechnology(value)) return [{ technology: value("problem.technology") }];
  return hasNewUnits(value) ? value(evaluates(value) ? UNITS.name : MIX.name) : [];
}

/**
 * Whether the job has new or committed units of this technology, and periods.
 * @type {(technology: string) => Test}
 */
export const hasWeather = (technology) => (value) =>
  hasProfile(value) &&
  [...newUnits(value), ...(value(COMMITTED.name) ?? [])].some((each) => each.technology === technology);
/** The name under which the form's values say whether the feeder has PV of its own. It is no field. */
export const FEEDER_HAS_PV = "feeder_has_pv";
/** @type {Test} */
export const hasPv = (value) => hasWeather("pv")(value) || (hasProfile(value) && value(FEEDER_HAS_PV));
/** @type {(model: string) => Test} */
export const hasPvModel = (model) => (value) => hasPv(value) && value("problem.output_curve.pv_model") === model;
