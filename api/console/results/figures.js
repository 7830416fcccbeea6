// The figures of a job or a feeder, one at a time. The server draws none until it comes near the window.

import { download, getFile } from "../lib/api.js";
import { action, actions, fill, h, section } from "../lib/dom.js";
import { loadInto } from "../lib/parts.js";

/** @import { FigureCaption, Source } from "../lib/types.js" */

/**
 * @param {FigureCaption[]} items
 * @param {Source} source
 */
export const figures = (items, { path, signal }) =>
  items.length > 0 && section("Figures", gallery(`${path}/figures`, items, signal));

/**
 * @param {Element} element
 * @param {AbortSignal} signal
 * @param {() => unknown} work
 */
function whenNear(element, signal, work) {
  /** @param {IntersectionObserverEntry[]} entries */
  const seen = (entries) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    observer.disconnect();
    work();
  };
  const observer = new IntersectionObserver(seen, { rootMargin: "100px" });
  observer.observe(element);
  signal.addEventListener("abort", () => observer.disconnect());
}

const waiting = () => h("div", { class: "waiting" }, "Drawing…");

/**
 * @param {string} path
 * @param {FigureCaption[]} items
 * @param {AbortSignal} signal
 */
function gallery(path, items, signal) {
  const stage = h("div", {});
  /** @type {HTMLElement[]} */
  const made = [];
  const buttons = items.map((item, k) => h("button", { type: "button", onclick: () => show(k) }, item.title));

  /** @param {number} chosen */
  function show(chosen) {
    for (const [k, button] of buttons.entries()) button.ariaPressed = String(k === chosen);
    made[chosen] ??= figure(path, items[chosen], signal);
    fill(stage, made[chosen]);
  }

  show(0);
  return [h("div", { class: "choices", role: "group", "aria-label": "Figure to show" }, buttons), stage];
}

/**
 * @param {string} path
 * @param {FigureCaption} item
 * @param {AbortSignal} signal
 */
function figure(path, { name, title, caption }, signal) {
  const [svg, png] = [`${path}/${name}.svg`, `${path}/${name}.png`];
  const picture = h("div", { class: "picture" }, waiting());

  async function load() {
    const src = URL.createObjectURL(await getFile(svg, signal));
    signal.addEventListener("abort", () => URL.revokeObjectURL(src));
    fill(picture, h("img", { src, alt: title }));
  }

  whenNear(picture, signal, () => loadInto(picture, load, signal));
  const enlarge = action("Enlarge", () => fill(enlarge, picture.classList.toggle("large") ? "Shrink" : "Enlarge"), {
    class: "link",
  });
  /** @type {(format: string, path: string) => HTMLElement} */
  const saver = (format, path) =>
    action(`Save as ${format}`, () => download(path, `${name}.${format.toLowerCase()}`), { class: "link" });
  const controls = actions(enlarge, saver("SVG", svg), saver("PNG", png));
  return h("figure", {}, picture, controls, h("figcaption", {}, caption));
}
