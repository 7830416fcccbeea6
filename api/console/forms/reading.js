// How imported files were read, for a planner to check before storing them.

import { actions, bullets, h, notice } from "../lib/dom.js";
import { facts, tiles, warningsOf } from "../lib/parts.js";
import { BASE_CASE } from "../lib/vocabulary.js";
import { count, profileContent, profileSize, written } from "../lib/words.js";
import { averageDay } from "./average-day.js";
import { FEEDER, optionLabelling, PROFILE } from "./import-options.js";

/** @import { Labelled } from "../lib/parts.js" */
/** @import { Imported, TableReading } from "../lib/types.js" */
/** @import { Quantity } from "../lib/vocabulary.js" */
/** @import { Child } from "../lib/dom.js" */

/**
 * `curesOf` gives the buttons that settle a warning. Warnings that have some come first, where they are seen.
 * @param {Imported} answer
 * @param {(warning: string) => Child[]} curesOf
 * @param {string[]} [fileTexts] The names and contents of the files, where they are at hand.
 */
export function readingOf(answer, curesOf, fileTexts = []) {
  const { reading } = answer;
  const names = reading.tables.flatMap(({ name, columns }) => [name, ...columns.map(({ column }) => column)]);
  const labelled = optionLabelling("base_case" in answer ? FEEDER : PROFILE, [...names, ...fileTexts]);
  /** @type {(title: string, items: string[]) => Child} */
  const listed = (title, items) => items.length > 0 && [h("h3", {}, title), bullets(items.map(labelled), 5)];
  const units = Object.entries(reading.units).map(([quantity, unit]) =>
    h("li", {}, `${quantity.replaceAll("_", " ")}: `, h("b", {}, unit)),
  );
  const doubts = answer.warnings.map((text) => ({ text, cures: curesOf(text) }));
  /** @param {(typeof doubts)[number]} doubt */
  const curable = ({ text, cures }) =>
    cures.length > 0 && notice("warn", h("p", {}, labelled(text.replace(/ Set \w+=.*$/, ""))), actions(...cures));
  return [
    "base_case" in answer
      ? baseCase(answer.base_case)
      : notice("plain", `${profileSize(answer)}, with ${profileContent(answer)}.`),
    doubts.map(curable),
    "average_day" in answer && averageDay(answer.average_day),
    warningsOf(doubts.filter(({ cures }) => !cures.length).map(({ text }) => labelled(text))),
    listed("Assumed", reading.assumptions),
    listed("Left out", reading.left_out),
    h("h3", {}, "How it was read"),
    facts([
      ["Format", FORMATS[reading.format] ?? reading.format],
      reading.source ? ["Source", labelled(reading.source)] : false,
      units.length > 0 && ["Units", h("ul", { class: "chips" }, units)],
      ...reading.tables.map(tableReading),
    ]),
  ];
}

/**
 * The key figures of a feeder that is not stored yet, and so has no presentation.
 * @param {Record<string, any>} flow
 */
function baseCase(flow) {
  /** @type {(quantity: Quantity) => Labelled | false} */
  const tile = ({ field, at, phase, ...quantity }) => {
    const value = Array.isArray(flow[field]) ? flow[field].length : flow[field];
    const where = at && `at ${at.split("_").at(-1)} ${flow[at]}${flow[phase] ? ` (phase ${flow[phase]})` : ""}`;
    return value != null && [quantity.label, written(value, quantity), where];
  };
  return tiles(BASE_CASE.map(tile));
}

const FORMATS = {
  tables: "Tables",
  matpower: "MATPOWER case",
  psse: "PSS/E raw file",
  "power-grid-model": "power-grid-model dataset",
  pandapower: "pandapower network",
  opendss: "OpenDSS circuit",
  feederplan: "Feeder document",
  profile: "Profile",
};

/**
 * @param {TableReading} table
 * @returns {Labelled}
 */
function tableReading({ name, holds, rows, columns }) {
  /** @param {TableReading["columns"][number]} column */
  const read = ({ column, meaning, unit }) => h("li", {}, `${column} → `, h("b", {}, meaning), unit && ` in ${unit}`);
  return [name, [`${count(rows, "row")} of ${holds}`, h("ul", { class: "chips" }, columns.map(read))]];
}
