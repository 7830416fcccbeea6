// Shows a presentation of any kind of job, or of a feeder.

import { bullets, fold, h, section } from "../lib/dom.js";
import { facts, tiles, verdict } from "../lib/parts.js";
import { written } from "../lib/words.js";
import { figures } from "./figures.js";
import { tableOf } from "./tables.js";

/** @import { Labelled } from "../lib/parts.js" */
/** @import { Answer, Fact, Presentation, Section, Source } from "../lib/types.js" */

const MOST_REASONS = 6;
/** @type {Section["place"][]} */
const FOLDED = ["detail", "listing", "method"];

/** @param {string[]} texts */
const paragraphs = (texts) => texts.map((text) => h("p", {}, text));
/** @type {(fact: Fact) => Labelled} */
const labelled = (fact) => [fact.label, written(fact.value, fact), fact.remark];
/** @type {(shown: Presentation, place: Section["place"]) => Section[]} */
const at = ({ sections }, place) => sections.filter((each) => each.place === place);

/**
 * @param {Section} found
 * @param {Source} source
 */
function contents(found, source) {
  return [
    paragraphs(found.sentences),
    found.facts.length > 0 && facts(found.facts.map(labelled)),
    found.tables.map((table) => [table.title !== found.title && h("h3", {}, table.title), tableOf(table, source)]),
    found.bullets.length > 0 && bullets(found.bullets),
  ];
}

/**
 * @param {Answer} found
 * @param {Section[]} beside
 * @param {Source} source
 */
function answer({ tone, headline, reasons, table, caveats }, beside, source) {
  const parts = [
    table && h("div", {}, h("h3", {}, table.title), tableOf(table, source)),
    ...beside.map((each) => h("div", {}, h("h3", {}, each.title), contents(each, source))),
  ].filter(Boolean);
  return verdict(
    tone,
    headline,
    paragraphs(reasons.slice(0, MOST_REASONS)),
    reasons.length > MOST_REASONS && fold("More", bullets(reasons.slice(MOST_REASONS))),
    parts.length > 0 && h("div", { class: "evidence" }, parts),
    caveats.length > 0 && h("div", { class: "caveats" }, paragraphs(caveats)),
  );
}

/**
 * The answers, or the key figures where there is none.
 * @param {Presentation} shown
 * @param {Source} source
 */
export function opening(shown, source) {
  if (!shown.answers.length) return tiles(shown.key_figures.map(labelled));
  return shown.answers.map((each) =>
    answer(each, each === shown.answers.at(-1) ? at(shown, "beside_answer") : [], source),
  );
}

/**
 * The figures, and the sections that stand open around them.
 * @param {Presentation} shown
 * @param {Source} source
 */
export function evidence(shown, source) {
  /** @param {Section["place"]} place */
  const open = (place) => at(shown, place).map((each) => section(each.title, contents(each, source)));
  return [open("above_figures"), figures(shown.figures, source), open("below_figures")];
}

/**
 * The sections that are folded away. Each is filled when it is first opened, so a long table costs nothing before.
 * @param {Presentation} shown
 * @param {Source} source
 */
export function details(shown, source) {
  return FOLDED.flatMap((place) => at(shown, place)).map((each) => {
    const folded = fold(each.title);
    folded.addEventListener("toggle", () => folded.append(h("div", {}, contents(each, source))), { once: true });
    return folded;
  });
}
