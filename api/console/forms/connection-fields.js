// The job form's fields for one connection: a load's shape, a bus's envelope, and flexible terms.

import { OBJECTIVES, TECHNOLOGIES } from "../lib/vocabulary.js";
import { hasProfile, hosts, hostsLoad, isEnvelope, isKind } from "./job-conditions.js";
import { PERCENT } from "./mix-fields.js";
import { BUS, PHASE, SHAPE } from "./unit-fields.js";

/** @import { Spec } from "./fields.js" */
/** @import { Test } from "./job-conditions.js" */

/**
 * It is sent as `problem.output_profile`.
 * @type {Spec}
 */
export const HOSTED_SHAPE = { ...SHAPE, name: "load_shape", when: (value) => hostsLoad(value) && hasProfile(value) };

/** @type {Spec} */
export const BY_LIMIT = {
  name: "by_limit",
  label: "Also under each limit alone",
  type: "flag",
  initial: false,
  hint: "As published maps give it. It takes longer.",
  when: hosts,
};

/** @type {Spec[]} */
export const ENVELOPE = [BUS, PHASE].map((spec) => ({ ...spec, label: `${spec.label} to study`, when: isEnvelope }));

/** @type {Spec} */
export const IMPORT_POWER_FACTOR = {
  name: "import_power_factor",
  label: "Power factor of imports",
  hint: `If blank, “Power factor”, or else ${TECHNOLOGIES.load.power_factor}.`,
  when: isEnvelope,
};

const SHARE = "problem.flexible.max_share";
const takesTerms = isKind("evaluate", "hosting_capacity", "optimize");
/** @type {Test} */
const isFlexible = (value) => takesTerms(value) && value(SHARE) !== null;

/** @type {Spec[]} */
export const FLEXIBLE = [
  {
    name: SHARE,
    label: "Most energy withheld",
    ...PERCENT,
    placeholder: "None: it is firm",
    hint: `Such as 3. New units are turned down where they would break a limit. Hosting then adds the flexible capacity. A best plan then needs the objective “${OBJECTIVES.cost.label}” or “${OBJECTIVES.capacity.label}”.`,
    wide: true,
    when: takesTerms,
  },
  {
    name: "problem.flexible.rule",
    label: "Who is turned down",
    type: "choice",
    choices: [
      ["pro_rata", "All alike (pro rata)"],
      ["lifo", "Last in, first out"],
      ["least_energy", "Least energy in all"],
    ],
    hint: "Among several generators, or several loads. The last listed is the last in.",
    when: (value) => isFlexible(value) && !hosts(value),
  },
  {
    name: "problem.flexible.schedule",
    label: "Schedule of limits",
    type: "choice",
    choices: [
      ["period", "Period by period"],
      ["month_hour", "Fixed, by month and hour"],
      ["hour", "Fixed, by hour of the day"],
    ],
    hint: "A fixed one can go into a contract, and withholds more.",
    when: (value) => isFlexible(value) && hasProfile(value),
  },
];
