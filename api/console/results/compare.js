// The result of a `compare` job.

import { aimOf } from "./aims.js";
import { bullets, fold, h, section } from "../lib/dom.js";
import { verdict } from "../lib/parts.js";
import { findings, flaw, recommendation, unitsInWords, worth } from "./plan.js";
import { numbers, table } from "../lib/table.js";
import { fixed, seconds, share } from "../lib/words.js";

const NAME = { title: "Algorithm", text: (each) => each.label };
const listed = (label, columns, algorithms) => table(label, [NAME, ...columns], algorithms, { stacked: true });

export function compareResult({ algorithms, tests, optimum, request }, advice) {
  const aim = aimOf(request.problem);
  const isOptimum = advice?.limits.length > 0; // Only the optimum is kept in full.
  const spread = (read, write = (value) => fixed(value, 6), writeSpread = write) =>
    Object.entries({ best: "Best", mean: "Mean", std: "Standard deviation", worst: "Worst" }).map(([name, title]) =>
      numbers(title, (each) => read(each)[name], name === "std" ? writeSpread : write),
    );
  const quality = [
    ...spread((each) => each, aim.shown, aim.write),
    numbers(`Mean ${worse(aim)} the optimum`, (each) => each.mean_gap, share),
    numbers("Feasible runs", (each) => `${each.feasible_runs} of ${each.runs.length}`, String),
  ];
  const effort = [
    numbers("Evaluations", (each) => each.evaluations, fixed),
    numbers("Time", (each) => each.solve_s, seconds),
    numbers("Iterations to converge", (each) => each.iterations_to_converge, fixed),
    numbers("Time to converge", (each) => each.time_to_converge_s, seconds),
  ];
  const bestPlan = {
    title: "Best plan",
    text: ({ best_plan: plan, voltage_test: test }) =>
      plan ? [unitsInWords(plan, request.problem), h("small", { class: "broken" }, flaw(plan)), h("small", {}, test?.statement)] : "–",
  };
  return {
    summary: [
      ranking(algorithms, optimum, aim),
      section(
        `${aim.title} by algorithm`,
        h("p", { class: "lead" }, aim.name === "loss_and_voltage" && `It ${aim.about}. `, aim.sign > 0 ? "Lower is better." : "Higher is better."),
        listed(`${aim.title} by algorithm`, quality, algorithms),
      ),
      tests.length > 0 && section("Do they differ?", bullets(tests.map((test) => test.statement))),
      advice && recommendation(advice, isOptimum && optimum),
    ],
    limits: isOptimum ? findings(advice, optimum) : advice && worth(advice),
    details: [
      fold("Each algorithm's best plan", listed("Best plans", [bestPlan], algorithms)),
      fold("The mean effort of a run", listed("Effort", effort, algorithms)),
      fold(
        "Loss, after over before",
        listed(
          "Loss ratio",
          spread((each) => each.loss_ratio),
          algorithms,
        ),
      ),
      fold(
        "Voltage deviation (pu)",
        listed(
          "Voltage deviation",
          spread((each) => each.deviation_pu),
          algorithms,
        ),
      ),
    ],
  };
}

const worse = (aim) => (aim.sign > 0 ? "above" : "below");

function ranking(algorithms, optimum, aim) {
  const ranked = algorithms.filter((each) => each.mean != null).sort((a, b) => a.mean - b.mean);
  if (!ranked.length) return verdict("bad", "No run ended within the limits");
  const [first] = ranked;
  const leaders = ranked.filter((each) => aim.shown(each.mean) === aim.shown(first.mean)).map((each) => each.label);
  const against =
    first.mean_gap == null
      ? "There is no proven optimum to set it against."
      : `That is ${share(Math.max(first.mean_gap, 0))} ${worse(aim)} the proven optimum of ${aim.shown(optimum.objective)}.`;
  return verdict(
    "good",
    `${new Intl.ListFormat("en-GB").format(leaders)} ${leaders.length > 1 ? "share" : "has"} the best mean ${aim.noun}, ${aim.shown(first.mean)}`,
    h("p", {}, `${against} Means cover only the runs that ended within the limits.`),
  );
}
