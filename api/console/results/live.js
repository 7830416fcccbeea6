// A running job's progress and convergence: the figures so far, and the lines for its chart.

import { chart } from "../lib/chart.js";
import { announce, fill, h } from "../lib/dom.js";
import { tiles } from "../lib/parts.js";
import { preparingText } from "../lib/preparing.js";
import { ALGORITHMS } from "../lib/vocabulary.js";
import { fixed, share, written } from "../lib/words.js";

/** @import { Line, Series } from "../lib/chart.js" */
/** @import { ConvergenceRow, Job, LiveView } from "../lib/types.js" */

/** @typedef {{ algorithm: string, objective: Line, bound: Line, evaluations: number }} Run */

const MOST_RUNS = 240;
const MOST_POINTS = 2000;
const REDRAW_MS = 200;

/**
 * `view` is the job's live view. Gives `node`, and the handlers that `follow` calls.
 * @param {LiveView} view
 * @param {AbortSignal} signal
 */
export function liveConvergence(view, signal) {
  const { noun, sign } = view;
  const [isMeasured, areSeparate] = [view.objective !== null, view.runs === "separate"];
  /** @param {number} minimised */
  const shown = (minimised) => written(sign * minimised, view.objective ?? {});
  /** @type {Map<number, Run>} */
  const runs = new Map();
  const [words, readout, plot] = [h("p", {}), h("div", {}), h("div", {})];
  const bar = h("progress", { max: 1, "aria-label": "Progress" });
  let [best, evaluations, isDrawDue] = [Infinity, 0, false];
  /** @type {ConvergenceRow | null} */
  let latest = null;
  /** @type {ConvergenceRow | null} */
  let bounded = null;

  /** @param {ConvergenceRow} row */
  function step(row) {
    const run = runs.get(row.run) ?? { algorithm: row.algorithm ?? "", objective: [], bound: [], evaluations: 0 };
    runs.set(row.run, run);
    evaluations += row.evaluations - run.evaluations;
    run.evaluations = row.evaluations;
    if (row.feasible) {
      extend(run.objective, row.iteration, sign * row.objective);
      if (row.lower_bound != null) extend(run.bound, row.iteration, sign * row.lower_bound);
      best = Math.min(best, row.objective);
    }
    if ((row.feasible && row.lower_bound != null) || areSeparate) bounded = row;
    latest = row;
    if (!isDrawDue) setTimeout(draw, REDRAW_MS);
    isDrawDue = true;
  }

  function draw() {
    isDrawDue = false;
    if (!latest || !plot.isConnected) return;
    // Separate searches have different objectives, so the best of them all would mean nothing.
    const objective = !areSeparate ? best : latest.feasible ? latest.objective : Infinity;
    const hasPlan = objective < Infinity;
    const bound = hasPlan && isMeasured ? bounded?.lower_bound : null;
    fill(
      readout,
      tiles([
        isMeasured && [
          `${areSeparate ? "Latest" : "Best"} ${noun}`,
          hasPlan ? shown(objective) : "No feasible plan yet",
          hasPlan && view.about,
        ],
        bound != null && [view.bound, shown(bound), `no plan is ${sign > 0 ? "below" : "above"} it`],
        bound != null && objective !== 0 && ["Gap", share(Math.max((objective - bound) / Math.abs(objective), 0))],
        view.runs === "one" ? ["Iteration", fixed(latest.iteration)] : ["Searches begun", fixed(runs.size)],
        ["Plans evaluated", fixed(evaluations)],
      ]),
    );
    const axes = { about: `The ${noun} against the iteration`, x: "Iteration", xs: [], ys: [], height: 280 };
    fill(plot, isMeasured && chart(seriesOf([...runs.values()], view), plot.clientWidth, axes));
  }

  /** @param {string} text */
  function say(text) {
    if (words.textContent === text) return;
    words.textContent = text;
    announce(text);
  }

  /** @param {Job} job */
  function status(job) {
    if (job.status === "running") bar.value = job.progress;
    if (job.cancel_requested) say("Stopping. The best found so far is kept.");
    else if (job.status === "queued") say("Waiting for a free worker. You may leave this page: the job goes on.");
    else if (job.preparing) say(`${preparingText(job.preparing)} You may leave this page: the job goes on.`);
    else say("The job is running. You may leave this page, or cancel and keep the best found so far.");
  }

  window.addEventListener("resize", draw, { signal });
  const cut = () => say("The server does not answer. Trying again; the job is not lost.");
  return { node: h("section", { class: "live" }, words, bar, readout, plot), step, status, cut };
}

/**
 * Add a point to a line of steps, which keeps only its corners and thins them when they grow many.
 * @param {Line} points
 * @param {number} x
 * @param {number} y
 */
function extend(points, x, y) {
  if (points.at(-1)?.[1] === y && points.at(-2)?.[1] === y) points.pop();
  points.push([x, y]);
  if (points.length > MOST_POINTS) points.splice(0, Infinity, ...points.filter((_, k) => k % 2 === 0));
}

/**
 * @param {Run[]} runs
 * @param {LiveView} view
 * @returns {Series[]}
 */
function seriesOf(runs, view) {
  if (view.runs === "one") {
    return [
      { label: `Best ${view.noun}`, lines: [runs[0].objective] },
      { label: view.bound, lines: [runs[0].bound], dashed: true },
    ];
  }
  const drawn = runs.filter((run) => !view.not_drawn.includes(run.algorithm));
  const names = [...new Set(drawn.map((run) => run.algorithm))];
  return names.map((name) => {
    const own = drawn.filter((run) => run.algorithm === name).slice(-Math.ceil(MOST_RUNS / names.length));
    return {
      label: `${ALGORITHMS[name]?.label ?? name.toUpperCase()}, each run`,
      lines: own.map((run) => run.objective),
    };
  });
}
