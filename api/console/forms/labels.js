// The server's sentences in a form's words: a field is called by its label.

/** @import { ProblemItem } from "../lib/types.js" */
/** @import { Spec } from "./fields.js" */

/** @typedef {Pick<Spec, "name" | "label" | "choices">} Named */

/** The server puts the user's ids and cells in quotation marks, and their sheets in square brackets. */
const CITED = /"[^"]*"|\[[^\]]*\]|\bcolumn \S+/;
/** A name that stands alone, so not in a file's name or a setting's value, with any "=value" after it. */
const NAME = /(?<![\w./\\=-])`?([a-z]\w*(?:\.[a-z]\w*)*)`?(?![\w/\\-])(?:=([\w/]*))?/;
const CITED_OR_NAME = new RegExp(`${CITED.source}|${NAME.source}`, "g");

/**
 * Gives a function that rewords a message for a form with these fields. Where several have one name, the first counts.
 * Only what is written like a name of the API is replaced, and never if one of the user's `ownTexts` holds it.
 * @param {Named[]} specs
 * @param {string[]} ownTexts
 * @returns {(message: string) => string}
 */
export function labelling(specs, ownTexts) {
  /** @type {(whole: string, name?: string, value?: string) => string} */
  function reworded(whole, name, value) {
    if (!name || !(/[_.]/.test(name) || value !== undefined)) return whole;
    const spec = specs.find((each) => `.${each.name}`.endsWith(`.${name}`));
    const label = spec?.label ?? choiceLabel(specs, name);
    if (!label || ownTexts.some((text) => text.includes(whole))) return whole;
    if (value === undefined) return `“${label}”`;
    const choice = spec && choiceLabel([spec], value);
    return `“${label}” = ${choice ? `“${choice}”` : value}`;
  }
  return (message) => message.replace(CITED_OR_NAME, reworded);
}

/**
 * @param {Named[]} specs
 * @param {string} value
 */
const choiceLabel = (specs, value) =>
  specs.flatMap((spec) => spec.choices ?? []).find(([choice]) => value && choice === value)?.[1];

/**
 * A fault's message without the path that it starts with, for showing at its own field.
 * @param {ProblemItem} fault
 */
export function unplaced({ place, message }) {
  const path = place
    .map((step) => (typeof step === "number" ? `[${step}]` : `.${step}`))
    .join("")
    .slice(1);
  return message.startsWith(`${path}: `) ? message.slice(path.length + 2) : message;
}
