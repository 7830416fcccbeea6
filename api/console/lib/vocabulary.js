// The server's names, units and defaults: see feederplan/present/vocabulary.py. They need no key.

/**
 * @typedef {object} Technology The fields that the console reads of a row of the table of technologies.
 * @property {string} label
 * @property {string} title The label, as it starts a sentence.
 * @property {string} listed_under The list of a plan that holds its units.
 * @property {"kW" | "kvar"} unit
 * @property {"weather" | "steady" | "schedule" | "named"} shape
 * @property {boolean} generates
 * @property {boolean} draws
 * @property {number} power_factor
 * @property {string} weather_column
 * @property {string} output_column
 */

/**
 * @typedef {object} Quantity A key figure of a power flow. `field`, `at` and `phase` name fields of the flow.
 * @property {string} field
 * @property {string} label
 * @property {string} unit
 * @property {number} decimals
 * @property {string} at
 * @property {string} phase
 */

/**
 * @typedef {object} Vocabulary It is no part of the public API, so the OpenAPI document does not describe it.
 * @property {Record<string, { label: string, question: string }>} kinds
 * @property {Record<string, Technology>} technologies
 * @property {Record<string, { label: string, is_term: boolean }>} objectives
 * @property {Record<string, { label: string, choice: string }>} algorithms
 * @property {Record<string, { label: string, unit: string }>} limits
 * @property {Record<string, string>} series
 * @property {Record<string, string>} load_shapes
 * @property {Quantity[]} base_case
 * @property {string} own_profile
 * @property {Record<string, any>} defaults
 * @property {Record<string, { minimum?: number, exclusiveMinimum?: number, maximum: number }>} ranges
 */

const response = await fetch("console/vocabulary.json");

export const {
  kinds: KINDS,
  technologies: TECHNOLOGIES,
  objectives: OBJECTIVES,
  algorithms: ALGORITHMS,
  limits: LIMITS,
  series: SERIES,
  load_shapes: LOAD_SHAPES,
  base_case: BASE_CASE,
  own_profile: OWN_PROFILE,
  defaults: DEFAULTS,
  ranges: RANGES,
} = /** @type {Vocabulary} */ (await response.json());

/**
 * The names of the entries of one of those tables that pass the test.
 * @template Entry
 * @param {Record<string, Entry>} entries
 * @param {(entry: Entry) => boolean} test
 */
export const namesIn = (entries, test = () => true) => Object.keys(entries).filter((name) => test(entries[name]));
