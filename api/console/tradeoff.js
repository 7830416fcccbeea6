// The result of a `tradeoff` job.

import { h, section } from "./dom.js";
import { verdict } from "./parts.js";
import { unitsInWords } from "./plan.js";
import { numbers, table } from "./table.js";
import { count, kw, kwh, pu } from "./words.js";

const OUTCOMES = {
  optimal: "Proven optimal",
  feasible: "Within the limits, not proven",
  infeasible: "No plan can meet the limits; this is the closest",
  no_feasible_plan_found: "Breaks a limit; none better was found",
};

export function tradeoffResult({ before, by_units: byUnits, by_weight: byWeight, request }) {
  const measure =
    before.energy_loss_kwh == null
      ? { title: "Loss", lost: (plan) => plan.loss_kw, saved: (plan) => plan.saved_kw, write: kw }
      : { title: "Energy lost", lost: (plan) => plan.energy_loss_kwh, saved: (plan) => plan.saved_kwh, write: kwh };
  const [loss, deviation] = [
    numbers(measure.title, measure.lost, measure.write),
    numbers("Voltage deviation", (plan) => plan.deviation_pu, pu),
  ];
  const plans = {
    title: "Plan",
    text: (plan) => [unitsInWords(plan), h("small", { class: plan.violations.length > 0 && "broken" }, standing(plan))],
  };
  const unitColumns = [
    { title: "Units", text: (plan) => count(plan.units, "unit") },
    loss,
    numbers("The last unit saves", measure.saved, measure.write),
    deviation,
    plans,
  ];
  const weightColumns = [
    { title: "Weight of loss", text: (plan) => `Weight ${plan.loss_weight}` },
    loss,
    deviation,
    plans,
  ];
  const listed = (title, columns, rows) =>
    rows.length > 0 && section(title, table(title, columns, rows, { stacked: true }));
  return {
    summary: [
      gains(before, byUnits, byWeight, measure),
      listed("What one more unit buys", unitColumns, byUnits),
      listed(`Loss against voltage deviation, with ${count(request.problem.units, "unit")}`, weightColumns, byWeight),
    ],
  };
}

function standing(plan) {
  const isBeaten = plan.on_front === false && !plan.violations.length;
  return `${OUTCOMES[plan.outcome]}${isBeaten ? "; another weight's plan is better in both" : ""}`;
}

function gains(before, byUnits, byWeight, { title, lost, saved, write }) {
  const last = byUnits.findLast((plan) => !plan.violations.length);
  const front = byWeight.filter((plan) => plan.on_front).sort((a, b) => lost(a) - lost(b));
  if (!last && !front.length)
    return verdict(
      "bad",
      "No plan within the limits was found",
      h("p", {}, "Allow more or larger units, or ease a limit."),
    );
  const point = (plan) => `${write(lost(plan))} at a deviation of ${pu(plan.deviation_pu)}`;
  const from = `${title} goes from ${write(lost(before))} to`;
  return verdict(
    "good",
    last
      ? `${from} ${write(lost(last))} with ${count(last.units, "unit")}`
      : `${from} ${write(lost(front[0]))} at best`,
    h(
      "p",
      {},
      last?.units > 1 && saved(last) != null && `The last of them saves ${write(saved(last))}. `,
      front.length > 1 && `Over the weights, the choice runs from ${point(front[0])} to ${point(front.at(-1))}.`,
    ),
  );
}
