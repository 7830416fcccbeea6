// A stored request without what the server filled in, so that those values follow the user's next changes.
// A seed that was drawn stays, since the same answer needs it. See `prepare` in solver/jobs/dispatch.py.

import { same } from "../lib/patch.js";
import { DEFAULTS, TECHNOLOGIES } from "../lib/vocabulary.js";
import { planOf, unitsOf } from "./job-request.js";
import { isAmbiguous } from "./unit-fields.js";

/** @import { Values } from "./job-request.js" */

/**
 * What each kind of job fills in.
 * @type {Record<string, (request: Values) => void>}
 */
const OF_KIND = {
  evaluate(request) {
    const { problem } = request;
    const units = unitsOf(request.plan, problem);
    request.plan = planOf(units.map((unit) => unitAsAsked(unit, problem)));
    /** @param {Values} group */
    const wasAdded = (group) =>
      same({ units: 1, ...group }, { units: 1, technology: group.technology, profile: group.profile }) &&
      !isAmbiguous(group, problem.mix);
    while (problem.mix?.length && wasAdded(problem.mix.at(-1))) problem.mix.pop();
    if (!problem.mix?.length) delete problem.mix;
    delete problem.units;
    if (units.length) delete problem.technology;
    if (!request.power_balance) {
      delete request.power_balance;
      delete problem.limits.max_penetration;
    }
  },

  hosting_capacity(request) {
    delete request.tasks;
  },

  envelope(request) {
    const { problem } = request;
    // The form asks for no technology, so one that set the power factor gives way to that.
    const row = TECHNOLOGIES[problem.technology];
    if (row?.generates && problem.technology !== DEFAULTS["problem.technology"])
      problem.power_factor ??= row.power_factor;
    delete problem.technology;
    if (request.import_power_factor === (problem.power_factor ?? TECHNOLOGIES.load.power_factor)) {
      delete request.import_power_factor;
    }
  },

  tradeoff(request) {
    const { units, sites } = { ...request.problem, ...request.problem.mix?.[0] };
    if (request.max_units === Math.min(units + 1, Array.isArray(sites) ? sites.length : Infinity)) {
      delete request.max_units;
    }
    if (same(request.weights, DEFAULTS.weights)) delete request.weights;
  },

  compare(request) {
    /** @type {Values[]} */
    const algorithms = request.algorithms;
    if (!request.equal_evaluations || !algorithms.length) return;
    // The algorithm that spends least has kept its iterations, and sets the budget unless the user did.
    const iterations = Math.max(...algorithms.map((each) => each.iterations));
    const { population, max_evaluations: budget } = algorithms[0];
    const isDerived = (budget / population - 1) % iterations === 0;
    if (isDerived && algorithms.every((each) => each.population === population)) {
      for (const each of algorithms) Object.assign(each, { iterations, max_evaluations: null });
    }
  },
};

/**
 * @param {Values} stored
 * @returns {Values}
 */
export function asAsked(stored) {
  const request = structuredClone(stored);
  const { problem } = request;
  if (problem.committed) {
    // Rows from a result have figures that play no part in the queue.
    const units = unitsOf(problem.committed, problem);
    problem.committed = planOf(units.map(({ s_kva: _kva, stored_kwh: _stored, group: _group, ...unit }) => unit));
  }
  if (problem.mix) {
    delete problem.technology;
    delete problem.units;
  } else if (problem.power_factor === TECHNOLOGIES[problem.technology ?? DEFAULTS["problem.technology"]].power_factor) {
    delete problem.power_factor;
  }
  OF_KIND[request.kind]?.(request);
  return request;
}

/**
 * Without the kvar, the kWh and the group that its other figures imply, or that can only be checked or ignored.
 * @param {Values} given
 * @param {Values} problem
 */
function unitAsAsked({ s_kva: _kva, stored_kwh: _stored, ...unit }, problem) {
  const group = problem.mix?.[unit.group] ?? {};
  const factor = group.power_factor ?? problem.power_factor ?? TECHNOLOGIES[unit.technology].power_factor;
  const sign = TECHNOLOGIES[unit.technology].generates && (group.absorb_kvar ?? problem.absorb_kvar) ? -1 : 1;
  const perKw = { q_kvar: group.min_power_factor ? 0 : sign * Math.tan(Math.acos(factor)), energy_kwh: group.hours };
  for (const [name, ratio] of Object.entries(perKw)) {
    if (Math.abs(unit[name] - ratio * unit.p_kw) <= 1e-9 * unit.p_kw) delete unit[name];
  }
  if (!isAmbiguous(unit, problem.mix)) delete unit.group;
  return unit;
}
