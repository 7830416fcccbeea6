// The result of a `compare` job.

import { bullets, fold, h, section } from "./dom.js";
import { verdict } from "./parts.js";
import { recommendation, unitsInWords } from "./plan.js";
import { numbers, table } from "./table.js";
import { fixed, seconds, share } from "./words.js";

const NAME = { title: "Algorithm", text: (each) => each.label };
const objective = (value) => fixed(value, 6);
const listed = (label, columns, algorithms) => table(label, [NAME, ...columns], algorithms, { stacked: true });

export function compareResult({ algorithms, tests, optimum }) {
  const spread = (read) =>
    Object.entries({ best: "Best", mean: "Mean", std: "Standard deviation", worst: "Worst" }).map(([name, title]) =>
      numbers(title, (each) => read(each)[name], objective),
    );
  const quality = [
    ...spread((each) => each),
    numbers("Mean above the optimum", (each) => each.mean_gap, share),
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
    text: (each) =>
      each.best_plan ? [unitsInWords(each.best_plan), h("small", {}, each.voltage_test?.statement)] : "–",
  };
  return {
    summary: [
      ranking(algorithms, optimum),
      section(
        "Objective by algorithm",
        h("p", { class: "lead" }, "It weighs loss and voltage deviation. Lower is better."),
        listed("Objective by algorithm", quality, algorithms),
      ),
      tests.length > 0 && section("Do they differ?", bullets(tests.map((test) => test.statement))),
      optimum && recommendation(optimum),
    ],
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

function ranking(algorithms, optimum) {
  const ranked = algorithms.filter((each) => each.mean != null).sort((a, b) => a.mean - b.mean);
  if (!ranked.length) return verdict("bad", "No run ended within the limits");
  const [first] = ranked;
  const leaders = ranked.filter((each) => objective(each.mean) === objective(first.mean)).map((each) => each.label);
  const against =
    first.mean_gap == null
      ? "There is no proven optimum to set it against."
      : `That is ${share(Math.max(first.mean_gap, 0))} above the proven optimum of ${objective(optimum.objective)}.`;
  return verdict(
    "good",
    `${new Intl.ListFormat("en-GB").format(leaders)} ${leaders.length > 1 ? "share" : "has"} the best mean objective, ${objective(first.mean)}`,
    h("p", {}, `${against} Means cover only the runs that ended within the limits.`),
  );
}
