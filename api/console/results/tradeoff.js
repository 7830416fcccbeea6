// The result of a `tradeoff` job.

import { aimOf } from "./aims.js";
import { h, section } from "../lib/dom.js";
import { verdict } from "../lib/parts.js";
import { flaw, recommendation, unitsInWords, worth } from "./plan.js";
import { numbers, table } from "../lib/table.js";
import { count } from "../lib/words.js";

const OUTCOMES = {
  optimal: "Proven optimal",
  feasible: "Not proven optimal",
  infeasible: "No plan can meet the limits",
  no_feasible_plan_found: "No plan within the limits was found",
};

export function tradeoffResult({ before, by_units: byUnits, by_weight: byWeight, front = [], request }, advice) {
  const { problem } = request;
  const pair = (request.objectives ?? ["loss", "voltage"]).map((name) => ({
    ...aimOf(problem, name),
    ...(name === "loss_and_voltage" && { title: "Loss and voltage, weighed", noun: "weighed loss and voltage" }),
  }));
  const isPapers = aimOf(problem).name === "loss_and_voltage";
  const measure = aimOf(problem, isPapers ? "loss" : problem.objective);
  const weighted = [...byWeight, ...front];
  const worthBefore = byUnits[0]?.economics;
  const start = {
    loss: before.energy_loss_kwh ?? before.loss_kw,
    cost: worthBefore?.yearly_cost_before,
    emissions: worthBefore?.emissions_t_before,
    capacity: 0,
  }[measure.name];

  /** Null if this plan, or that with one unit fewer, breaks a limit. */
  function gain({ units }) {
    const sound = (number) => byUnits.find((plan) => plan.units === number && !plan.violations.length);
    const [fewer, own] = [units - 1, units].map((number) => (number ? sound(number) && measure.of(sound(number)) : start));
    return fewer == null || own == null ? null : measure.sign * (fewer - own);
  }

  const column = (aim) => numbers(aim.title, aim.of, aim.write);
  const plans = {
    title: "Plan",
    text: (plan) => [unitsInWords(plan, problem), h("small", { class: flaw(plan) && (plan.violations.length ? "broken" : "doubted") }, standing(plan))],
  };
  const unitColumns = [
    { title: "Units", text: (plan) => count(plan.units, "unit") },
    column(measure),
    numbers(`The last unit ${verb(measure)}`, gain, measure.write),
    isPapers && column(aimOf(problem, "voltage")),
    plans,
  ];
  const weightColumns = [
    { title: `Weight of ${pair[0].noun}`, text: (plan) => `Weight ${plan.weight ?? plan.loss_weight}` },
    ...pair.map(column),
    plans,
  ];
  const listed = (title, columns, rows) =>
    rows.length > 0 && section(title, table(title, columns, rows, { stacked: true }));
  const units = count(problem.mix?.reduce((sum, group) => sum + group.units, 0) ?? problem.units, "unit");
  const title = `${pair[0].title} against ${pair[1].noun}, with ${problem.mix ? "up to " : ""}${units}`;
  return {
    summary: [
      gains(byUnits, { ...measure, start, gain }, weighted, pair, Boolean(advice)),
      advice && recommendation(advice),
      listed("What one more unit buys", unitColumns, byUnits),
      listed(title, weightColumns, weighted),
      advice && worth(advice),
    ],
  };
}

const verb = (aim) => (aim.sign > 0 ? "saves" : "adds");

function standing(plan) {
  const isBeaten = plan.on_front === false && !plan.violations.length;
  const remarks = [flaw(plan), OUTCOMES[plan.outcome], isBeaten && "Another weight's plan is better in both"];
  return remarks.filter(Boolean).join(". ");
}

function gains(byUnits, measure, weighted, [first, second], hasAdvice) {
  const last = byUnits.findLast((plan) => !plan.violations.length);
  const front = weighted.filter((plan) => plan.on_front).sort((a, b) => first.sign * (first.of(a) - first.of(b)));
  if (!last && !front.length) {
    if (hasAdvice) return null; // It says what stays broken, and what would mend it.
    return verdict("bad", "No plan within the limits was found", h("p", {}, "Allow larger units, or tolerate what is already past its limit."));
  }
  const doubt = flaw(last ?? front[0]);
  const point = (plan) => [first, second].map((aim) => `${aim.noun} ${aim.write(aim.of(plan))}`).join(" with ");
  const ends = [...new Set([front[0], front.at(-1)].filter(Boolean).map(point))];
  const from = measure.start ? `from ${measure.write(measure.start)} to ` : "";
  const choice = ends.length > 1 ? `The choice is between ${first.noun} and ${second.noun}` : "There is nothing to trade";
  return verdict(
    doubt ? "warn" : "good",
    last ? `${measure.title}: ${from}${measure.write(measure.of(last))} with ${count(last.units, "unit")}` : choice,
    h(
      "p",
      {},
      doubt && `${last ? "That plan" : `The best plan for ${first.noun}`} comes with a warning: ${doubt.toLowerCase()}. `,
      last?.units > 1 && measure.gain(last) != null && `The last unit ${verb(measure)} ${measure.write(measure.gain(last))}. `,
      ends.length > 1 && `Over the weights, the choice runs from ${ends[0]}, to ${ends[1]}.`,
      ends.length === 1 && weighted.length > 1 && `One plan is the best in both ${first.noun} and ${second.noun}.`,
    ),
  );
}
