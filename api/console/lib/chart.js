// A chart drawn as steps.

import { h, svg } from "./dom.js";
import { fixed } from "./words.js";

/** @typedef {[x: number, y: number][]} Line */
/** @typedef {{ label: string, lines: Line[], dashed?: boolean }} Series */

const [RIGHT, TOP, BOTTOM] = [28, 10, 42];

/**
 * In `axes`, `xs` and `ys` are values that the scales must reach, and `xStep` fixes the ticks.
 * @param {Series[]} series
 * @param {number} width
 * @param {{ about: string, x: string, xs: number[], ys: number[], xStep?: number, height: number }} axes
 */
export function chart(series, width, axes) {
  const { height } = axes;
  series = series.filter(({ lines }) => lines.some((line) => line.length));
  if (!series.length) return null;
  const points = series.flatMap(({ lines }) => lines.flat());
  const ys = axis([...axes.ys, ...points.map(([, y]) => y)], height - BOTTOM, TOP, 5, 1e-6);
  const left = 16 + 8 * Math.max(...ys.ticks.map(({ text }) => text.length));
  const xs = axis([0, ...axes.xs, ...points.map(([x]) => x)], left, width - RIGHT, width / 130, 1, axes.xStep);
  /** @param {Line} line */
  const steps = (line) =>
    line.map(([x, y], k) => (k ? `H${xs.at(x)}V${ys.at(y)}` : `M${xs.at(x)} ${ys.at(y)}h0`)).join("");
  /** @type {(series: Series, k: number) => string} */
  const style = ({ dashed, lines }, k) => `series-${k % 4}${dashed ? " dashed" : ""}${lines.length > 1 ? " many" : ""}`;
  const picture = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": axes.about },
    ys.ticks.map(({ place: y, text }) => [
      svg("line", { x1: left, x2: width - RIGHT, y1: y, y2: y }),
      svg("text", { x: left - 8, y: y + 4, "text-anchor": "end" }, text),
    ]),
    xs.ticks.map(({ place: x, text }) => svg("text", { x, y: height - BOTTOM + 18, "text-anchor": "middle" }, text)),
    svg("text", { x: (left + width - RIGHT) / 2, y: height - 4, "text-anchor": "middle" }, axes.x),
    series.map((each, k) => svg("path", { class: style(each, k), d: each.lines.map(steps).join("") })),
  );
  const legend = h(
    "ul",
    { class: "legend" },
    series.map((each, k) => h("li", { class: style(each, k) }, each.label)),
  );
  return h("div", { class: "chart" }, legend, picture);
}

/**
 * A scale from round number to round number, with about `count` ticks at least `leastStep` apart.
 * @param {number[]} values
 * @param {number} from
 * @param {number} to
 * @param {number} count
 * @param {number} leastStep
 * @param {number} [fixedStep]
 */
function axis(values, from, to, count, leastStep, fixedStep) {
  const [least, most] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
  const rough = Math.max((most - least || Math.abs(most) / 10) / count, leastStep);
  const sizes = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough)));
  const step = fixedStep ?? sizes.find((size) => size >= rough) ?? rough;
  const first = Math.floor(least / step);
  const span = Math.max(Math.ceil(most / step) - first, 1);
  /** @param {number} value */
  const at = (value) => Math.round(10 * (from + ((to - from) * (value / step - first)) / span)) / 10;
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const marks = Array.from({ length: span + 1 }, (_, k) => (first + k) * step);
  return { at, ticks: marks.map((value) => ({ place: at(value), text: fixed(value, digits) })) };
}
