// What the job form says of the server's faults: at which field each stands, and in which words.

import { RANGES } from "../lib/vocabulary.js";
import { textOf } from "./fields.js";
import { nameAt, pathInSchema } from "./job-request.js";
import { unplaced } from "./labels.js";

/** @import { ProblemItem } from "../lib/types.js" */
/** @import { Field, Read } from "./fields.js" */

/**
 * Shows each fault at its field, and gives the messages of those that have none.
 * @param {ProblemItem[]} faults
 * @param {Field[]} fields
 * @param {Read} value
 * @param {(message: string) => string} labelled
 */
export function placeFaults(faults, fields, value, labelled) {
  const names = fields.map((each) => each.spec.name);
  const places = faults.map((fault) => nameAt(fault.place, names, value));
  /** @param {string | undefined} name */
  const at = (name) => faults.filter((_, k) => places[k] === name);
  for (const each of fields) {
    each.showFaults(at(each.spec.name).map((fault) => missing(each) || outOfRange(each) || labelled(unplaced(fault))));
  }
  return at(undefined).map((fault) => labelled(fault.message));
}

/** @param {Field} field */
const missing = ({ spec, get }) => get() === undefined && spec.missing;

/**
 * The server gives a range in the API's units, which are not the form's for a rate or a share.
 * @param {Field} field
 */
function outOfRange({ spec, get }) {
  // The fields of any unit have the ranges of a generator's.
  const path = pathInSchema(spec.name.split(".")).replace(".units.", ".generators.");
  const [value, range] = [get(), RANGES[path]];
  if (!range || typeof value !== "number") return false;
  const { minimum = -Infinity, exclusiveMinimum: above, maximum } = range;
  if (value > maximum) return `Give at most ${textOf(spec, maximum)}.`;
  if (above !== undefined && value <= above) return `Give more than ${textOf(spec, above)}.`;
  return value < minimum && `Give at least ${textOf(spec, minimum)}.`;
}
