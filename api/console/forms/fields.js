// A labelled form field, which can show the server's faults beside itself.

import { fill, h, newId } from "../lib/dom.js";
import { same } from "../lib/patch.js";
import { rowList } from "./row-list.js";

/** @import { Child } from "../lib/dom.js" */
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
 * @property {(value: Read) => Choice[]} [offered] Of a choice: those on offer, where that depends on the form.
 * @property {Value} [initial]
 * @property {Value} [blank] What is sent if the field is left blank.
 * @property {string} [missing] What to say if the server needs a value and the field is blank.
 * @property {(value: Value) => string} [other] Of a choice: the label for a value that it holds and does not offer.
 * @property {boolean} [wide]
 * @property {(value: Read) => boolean} [when] Whether the field applies.
 */

/**
 * @typedef {object} Control
 * @property {HTMLInputElement | HTMLSelectElement | HTMLButtonElement} input What takes the focus.
 * @property {HTMLElement} [group] What is shown in place of `input`, where there are several.
 * @property {() => Value} get Gives undefined for a blank.
 * @property {(value: Value) => void} set
 * @property {() => string | false | undefined} [fault] What is wrong with it that the server could not tell.
 * @property {(value: Read) => void} [update] Shows those of its choices, or of its entries' fields, that apply.
 * @property {() => Field[]} [inner] Of a list: those fields, named by their paths.
 */

/** @typedef {{ spec: Spec, node: HTMLElement, hint: HTMLElement, showFaults(messages: string[]): void }} Frame */
/** @typedef {Control & Frame} Field */

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const NOT_A_NUMBER = "Write a number, with a point for decimals and no other separator.";
const MOST_FAULTS = 5;

// Text that is no number is sent as it is, for the server to refuse along with every other fault.
/** @param {string} text */
const number = (text) => (NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : text);
/**
 * Moves the decimal point, which a product would not do exactly: 0.07 * 100 is 7.000000000000001.
 * @param {Value} value
 * @param {number} places
 */
function shifted(value, places) {
  if (typeof value !== "number") return value;
  const [digits, exponent] = value.toExponential().split("e");
  return Number(`${digits}e${Number(exponent) + places}`);
}
/** @param {string} text */
const entries = (text) =>
  (text.match(/(?:"[^"]*"|[^,;])+/g) ?? []).map((entry) => entry.replaceAll('"', "").trim()).filter(Boolean);
/** @param {string[]} items */
const joined = (items) => items.map((item) => (/[,;]/.test(item) ? `"${item}"` : item)).join(", ");
/** @param {string} entry */
const pair = (entry) => entry.split(/=(.*)/, 2).map((part) => part.trim());

/** @typedef {{ parse(text: string): Value, write(value: Value): string, fault?: (text: string) => string | undefined }} Text */

/** @type {(parse: Text["parse"]) => Text} */
const pairs = (parse) => ({
  parse: (text) =>
    Object.fromEntries(
      entries(text)
        .map(pair)
        .map(([name, value = ""]) => [name, parse(value)]),
    ),
  write: (value) => joined(Object.entries(value).map((entry) => entry.join("="))),
  fault(text) {
    const names = entries(text).map((entry) => pair(entry)[0]);
    const twice = names.find((name, k) => names.indexOf(name) < k);
    return twice && `${twice} is given twice. Keep one.`;
  },
});

/**
 * How each type of text field becomes a JSON value, and back.
 * @type {Record<string, Text>}
 */
const TEXTS = {
  text: { parse: String, write: String },
  number: { parse: number, write: String },
  percent: {
    parse: (text) => shifted(number(text.replace(/\s*%$/, "")), -2),
    write: (value) => String(shifted(value, 2)),
  },
  names: { parse: entries, write: joined },
  sites: {
    parse: (text) => (["all", "apls", "apls_top"].includes(text) ? text : entries(text)),
    write: (value) => joined([value].flat()),
  },
  numbers: { parse: (text) => entries(text).map(number), write: joined },
  numberByName: pairs(number),
  textByName: pairs(String),
};

/**
 * A value for a sentence, as its field would show it.
 * @param {Pick<Spec, "type" | "unit" | "choices"> | undefined} spec
 * @param {Value} value
 */
export function textOf({ type = "number", unit, choices } = {}, value) {
  if (typeof value === "boolean") return value ? "Yes" : "No";
  const text = choices?.find(([choice]) => choice === value)?.[1] ?? (TEXTS[type] ?? TEXTS.text).write(value);
  return unit ? `${text}\u00a0${unit}` : text;
}

/**
 * Until it is edited it gives back the very value that it was set to, which its text may not spell: a name with "=".
 * @type {(spec: Spec, id: string) => Control}
 */
function textControl({ type = "number", placeholder }, id) {
  const input = h("input", { id, type: "text", placeholder, autocomplete: "off", spellcheck: "false" });
  const { parse, write, fault } = TEXTS[type];
  /** @type {Value} */
  let given;
  return {
    input,
    get() {
      if (!input.value.trim()) return undefined;
      return given != null && input.value === write(given) ? given : parse(input.value.trim());
    },
    set(value) {
      given = value;
      input.value = value == null ? "" : write(value);
    },
    fault: () => fault?.(input.value),
  };
}

/**
 * A value that is not on offer is held as one more choice, so that it never turns into a blank. Only one of its own
 * `choices` that the form withdraws gives way to the first.
 * @type {(spec: Spec, id: string) => Control}
 */
function choiceControl({ choices = [], offered, other = String }, id) {
  /** @param {Choice[]} list */
  const options = (list) => list.map(([value, label]) => h("option", { value }, label));
  const input = h("select", { id }, options(choices));
  const extra = h("option", {});
  let shown = choices;
  /** @type {Value} */
  let held;
  const get = () => (input.selectedOptions[0] === extra ? held : input.value || undefined);

  /** @param {Value} value */
  function set(value) {
    extra.remove();
    input.value = value ?? "";
    if (value == null || input.selectedIndex >= 0) return;
    held = value;
    input.prepend(fill(extra, other(value)));
    extra.selected = true;
  }

  /** @param {Read} formValue */
  function update(formValue) {
    const [now, value] = [offered?.(formValue) ?? choices, get()];
    if (same(now, shown)) return;
    shown = now;
    fill(input, options(now));
    /** @param {Choice[]} list */
    const isAmong = (list) => list.some(([choice]) => choice === value);
    set(isAmong(choices) && !isAmong(now) ? now[0][0] : value);
  }

  return { input, get, set, update };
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
    const isMistyped = messages.length && [undefined, "percent"].includes(spec.type) && typeof get() === "string";
    const shown = isMistyped ? [NOT_A_NUMBER] : [...new Set(messages)];
    fill(
      faults,
      shown.slice(0, MOST_FAULTS).map((message) => h("p", {}, message)),
      shown.length > MOST_FAULTS && h("p", {}, `And ${shown.length - MOST_FAULTS} more.`),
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
