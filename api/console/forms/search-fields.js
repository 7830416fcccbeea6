// The job form's fields for the algorithm and its settings.

import { ALGORITHMS, namesIn } from "../lib/vocabulary.js";
import {
  compares,
  DEFAULT_SEARCH,
  hasAlgorithm,
  hasPopulation,
  isDefaultSearch,
  isKind,
  isMetaheuristic,
} from "./job-conditions.js";
import { PERCENT } from "./mix-fields.js";

/** @import { Choice, Spec } from "./fields.js" */
/** @import { Test } from "./job-conditions.js" */

/** @type {(path: string, when: Test) => Spec[]} */
const proof = (path, when) => [
  {
    name: `${path}.gap`,
    label: "Gap to prove",
    ...PERCENT,
    hint: "Of the objective, where a proof is known.",
    when,
  },
  {
    name: `${path}.time_limit_s`,
    label: "Time limit",
    unit: "s",
    hint: "Then the best plan so far is given.",
    when,
  },
];
/** @type {(name: string, when: Test) => Spec} */
const seed = (name, when) => ({
  name,
  label: "Seed",
  placeholder: "At random",
  hint: "The same seed repeats a result.",
  when,
});

/** @type {Choice[]} */
const SEARCHES = namesIn(ALGORITHMS).map((name) => [name, ALGORITHMS[name].choice]);
export const METAHEURISTICS = SEARCHES.filter(([name]) => name !== DEFAULT_SEARCH);

/** @type {Spec[]} */
export const SEARCH = [
  {
    name: "weights",
    label: "Weights to trace",
    type: "numbers",
    initial: undefined,
    placeholder: "0, 0.1, … 1",
    when: isKind("tradeoff"),
  },
  {
    name: "algorithm.name",
    label: "Algorithm",
    type: "choice",
    choices: SEARCHES,
    hint: "The default is exact where it can prove its plan. Elsewhere it is a local search, and gives the best plan found.",
    when: hasAlgorithm,
  },
  ...proof("algorithm", isDefaultSearch),
  { name: "algorithm.population", label: "Population", when: hasPopulation },
  { name: "algorithm.iterations", label: "Iterations", when: hasPopulation },
  seed("algorithm.seed", isMetaheuristic),
  seed("seed", compares),
  ...proof("exact", compares),
  {
    name: "equal_evaluations",
    label: "Equal evaluations",
    type: "flag",
    hint: "ABC otherwise spends twice as many.",
    when: compares,
  },
];
