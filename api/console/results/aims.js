// Each objective as a planner reads it: by its own name and unit, and the right way up.

import { fixed, kw, kwh, pu } from "../lib/words.js";

/**
 * By default the problem's own. `sign` is -1 where more is better, so that the search minimises its negative.
 * `of(plan)` reads it from a plan of a study.
 */
export function aimOf(problem, name = problem.objective ?? "loss_and_voltage") {
  const isTimed = problem.periods || problem.profile_id;
  const weight = problem.loss_weight;
  const aims = {
    loss_and_voltage: {
      title: "Objective",
      about: "weighs loss and voltage deviation",
      write: (value) => fixed(value, 6),
      of: (plan) => weight * plan.loss_ratio + (1 - weight) * plan.deviation_pu,
    },
    cost: { title: "Yearly cost", write: inUnit(problem.economics?.currency, 0), of: (plan) => plan.economics.yearly_cost },
    emissions: { title: "Yearly emissions", write: inUnit("t", 1), of: (plan) => plan.economics.emissions_t },
    stability: { title: "Stability index", sign: -1, write: inUnit("", 4), of: (plan) => plan.stability_index },
    capacity: { title: "Capacity", about: "of PV and wind", sign: -1, write: kw, of: (plan) => plan.total_kw },
    loss: isTimed
      ? { title: "Energy lost", noun: "loss", write: kwh, of: (plan) => plan.energy_loss_kwh }
      : { title: "Loss", write: kw, of: (plan) => plan.loss_kw },
    voltage: { title: "Voltage deviation", write: pu, of: (plan) => plan.deviation_pu },
  };
  const aim = { name, sign: 1, noun: aims[name].title.toLowerCase(), ...aims[name] };
  return {
    ...aim,
    bound: aim.sign > 0 ? "Lower bound" : "Upper bound",
    /** Writes a value as the search has it. */
    shown: (objective) => aim.write(objective == null ? null : aim.sign * objective),
  };
}

const inUnit = (unit, digits) => (value) => fixed(value, digits) + (unit && value != null ? `\u00a0${unit}` : "");
