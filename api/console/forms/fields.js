// A labelled form field, which can show the server's faults beside itself.

import { fill, h, newId } from "../lib/dom.js";
import { rowList } from "./row-list.js";

/** @import { Child } from "../lib/dom.js" */
/** @import { ProblemItem } from "../lib/types.js" */
/** @import { ListSpec } from "./row-list.js" */

/** @typedef {any} Value What a field holds: any JSON, since what the user typed is sent for the server to judge. */
/** @typedef {(name: string) => Value} Read Gives the value of the field of that name. */
/** @typedef {[value: string, label: string, hint?: string]} Choice */

/**
 * @typedef {object} Spec What a field asks for.
 * @property {string} name
 * @property {string} label
 * @property {string} [type] A key of TEXTS or CONTROLS. It is "number" by default.
 * @property {string | null} [unit]
 * @property {Child} [hint]
 * @property {string | false} [placeholder]
 * @property {Choice[]} [choices]
 * @property {Value} [initial]
 * @property {Value} [blank] What is sent if the field is left blank.
 * @property {string} [missing] What to say if the server needs this price and it is not given.
 * @property {boolean} [wide]
 * @property {(value: Read) => boolean} [when] Whether the field applies.
 */

/**
 * @typedef {object} Control
 * @property {HTMLInputElement | HTMLSelectElement | HTMLButtonElement} input What takes the focus.
 * @property {HTMLElement} [group] What is shown in place of `input`, where there are several.
 * @property {() => Value} get Gives undefined for a blank.
 * @property {(value: Value) => void} set
 * @property {(value: Read) => void} [update] Of a list: shows those fields of its entries that apply.
 * @property {() => Field[]} [inner] Of a list: those fields, named by their paths.
 */

/** @typedef {{ spec: Spec, node: HTMLElement, hint: HTMLElement, showFaults(messages: string[]): void }} Frame */
/** @typedef {Control & Frame} Field */

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const NOT_A_NUMBER = "Write a number, with a point for decimals and no other separator.";

// Text that is no number is sent as it is, for the server to refuse along with every other fault.
/** @param {string} text */
const number = (text) => (NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : text);
/** @param {string} text */
const entries = (text) =>
  (text.match(/(?:"[^"]*"|[^,;])+/g) ?? []).map((entry) => entry.replaceAll('"', "").trim()).filter(Boolean);
/** @param {string[]} items */
const joined = (items) => items.map((item) => (/[,;]/.test(item) ? `"${item}"` : item)).join(", ");
/** @param {string} entry */
const pair = (entry) => entry.split(/=(.*)/, 2).map((part) => part.trim());

/** @typedef {{ parse(text: string): Value, write(value: Value): string }} Text */

/** @type {(parse: Text["parse"]) => Text} */
const pairs = (parse) => ({
  parse: (text) =>
    Object.fromEntries(
      entries(text)
        .map(pair)
        .map(([name, value = ""]) => [name, parse(value)]),
    ),
  write: (value) => joined(Object.entries(value).map((entry) => entry.join("="))),
});

/**
 * How each type of text field becomes a JSON value, and back.
 * @type {Record<string, Text>}
 */
const TEXTS = {
  text: { parse: String, write: String },
  number: { parse: number, write: String },
  names: { parse: entries, write: joined },
  sites: {
    parse: (text) => (["all", "apls", "apls_top"].includes(text) ? text : entries(text)),
    write: (value) => joined([value].flat()),
  },
  numbers: { parse: (text) => entries(text).map(number), write: joined },
  numberByName: pairs(number),
  textByName: pairs(String),
};

/** @type {(spec: Spec, id: string) => Control} */
function textControl({ type = "number", placeholder }, id) {
  const input = h("input", { id, type: "text", placeholder, autocomplete: "off", spellcheck: "false" });
  return {
    input,
    get: () => (input.value.trim() ? TEXTS[type].parse(input.value.trim()) : undefined),
    set: (value) => (input.value = value == null ? "" : TEXTS[type].write(value)),
  };
}

/** @type {(spec: Spec, id: string) => Control} */
function choiceControl({ choices = [] }, id) {
  const input = h(
    "select",
    { id },
    choices.map(([value, label]) => h("option", { value }, label)),
  );
  return { input, get: () => input.value || undefined, set: (value) => (input.value = value ?? "") };
}

/** @type {(spec: Spec, id: string) => Control} */
function flagControl(_, id) {
  const input = h("input", { id, type: "checkbox" });
  return { input, get: () => input.checked, set: (value) => (input.checked = Boolean(value)) };
}

/**
 * Radio buttons, or check boxes for `several`.
 * @type {(spec: Spec, id: string) => Control}
 */
function groupControl({ type, choices = [] }, id) {
  const boxes = choices.map(([value]) =>
    h("input", { type: type === "several" ? "checkbox" : "radio", name: id, value }),
  );
  const labels = choices.map(([, label, hint], k) =>
    h("label", {}, boxes[k], h("span", {}, label, hint && h("small", {}, hint))),
  );
  const checked = () => boxes.filter((box) => box.checked).map((box) => box.value);
  return {
    input: boxes[0],
    group: h("div", { class: type }, labels),
    get: () => (type === "several" ? checked() : checked()[0]),
    set(value) {
      for (const box of boxes) box.checked = [value].flat().includes(box.value);
    },
  };
}

/** @type {Record<string, (spec: Spec, id: string) => Control>} */
const CONTROLS = {
  choice: choiceControl,
  flag: flagControl,
  one: groupControl,
  several: groupControl,
  rows: (spec) => rowList(/** @type {ListSpec} */ (spec), field, grid),
};

/**
 * @param {Spec} spec
 * @returns {Field}
 */
export function field(spec) {
  const id = newId();
  const { input, group, get, set, ...own } = (CONTROLS[spec.type ?? "number"] ?? textControl)(spec, id);
  const title = [spec.label, spec.unit && h("span", { class: "unit" }, ` (${spec.unit})`)];
  const hint = h("div", { id: `${id}-hint`, class: "hint" }, spec.hint);
  const faults = h("div", { id: `${id}-faults`, class: "faults" });
  const label = group ? h("legend", {}, title) : h("label", { for: id }, title);
  const classes = ["field", spec.type === "flag" && "flag", (spec.wide || group) && "wide"].filter(Boolean).join(" ");
  const node = h(
    group ? "fieldset" : "div",
    { class: classes, "data-name": spec.name },
    label,
    group ?? input,
    faults,
    hint,
  );
  input.setAttribute("aria-describedby", `${faults.id} ${hint.id}`);
  set(spec.initial);

  /** @param {string[]} messages */
  function showFaults(messages) {
    const isMistyped = messages.length && !spec.type && typeof get() === "string";
    const shown = isMistyped ? [NOT_A_NUMBER] : [...new Set(messages)].slice(0, 5);
    fill(
      faults,
      shown.map((message) => h("p", {}, message)),
    );
    input.ariaInvalid = shown.length ? "true" : null;
    if (shown.length) unfoldAround(node);
  }

  node.addEventListener("input", () => showFaults([]));
  return { spec, node, input, hint, get, set, showFaults, ...own };
}

/**
 * Open every fold that holds the element.
 * @param {Element} element
 */
export function unfoldAround(element) {
  const folded = element.parentElement?.closest("details");
  if (!folded) return;
  folded.open = true;
  unfoldAround(folded);
}

/** @param {{ node: HTMLElement }[]} fields */
export const grid = (fields) =>
  h(
    "div",
    { class: "grid" },
    fields.map((each) => each.node),
  );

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
