// Building elements. A string only ever becomes a text node or an attribute's value, never markup.

import { isUnanswered, whenBack } from "./connection.js";

/** @typedef {Node | string | number | false | null | undefined | Children} Child */
/** @typedef {Child[]} Children */
/** @typedef {HTMLElementEventMap} Events */
/** @typedef {{ [Type in keyof Events as `on${Type}`]?: (event: Events[Type]) => unknown }} Handlers */
/** @typedef {Handlers & Record<string, unknown>} Attributes */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {...Child} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export const h = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {...Child} children
 */
export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/**
 * @template {Element} E
 * @param {E} element
 * @param {Record<string, any>} attributes
 * @param {Children} children
 */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/**
 * Replace an element's children. Lists are flattened, and null and false are left out.
 * @template {Element} E
 * @param {E} element
 * @param {...Child} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...nodesOf(children));
  return element;
}

/** @type {(child: Child) => (Node | string)[]} */
function nodesOf(child) {
  if (Array.isArray(child)) return child.flatMap(nodesOf);
  if (child == null || child === false) return [];
  return [typeof child === "number" ? String(child) : child];
}

/**
 * An element that the page always has.
 * @param {string} selector
 */
export function required(selector) {
  const element = document.querySelector(selector);
  if (!(element instanceof HTMLElement)) throw new Error(`The page has no ${selector}.`);
  return element;
}

/**
 * What to tell the user of something that was thrown.
 * @param {unknown} error
 */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

let lastId = 0;
export const newId = () => `n${++lastId}`;

/**
 * Tell a screen reader.
 * @param {string} text
 */
export function announce(text) {
  required("#announcer").textContent = text;
}

/**
 * @param {"bad" | "warn" | "info" | "plain"} tone
 * @param {...Child} children
 */
export const notice = (tone, ...children) =>
  h("div", { class: `notice ${tone}`, role: tone === "bad" && "alert" }, children);

/**
 * @param {string} title
 * @param {...Child} children
 */
export const section = (title, ...children) => h("section", {}, h("h2", {}, title), children);

/**
 * @param {string} title
 * @param {...Child} children
 */
export const fold = (title, ...children) => h("details", {}, h("summary", {}, title), children);

/**
 * A list whose tail is folded away when it is long.
 * @param {Children} items
 */
export function bullets(items, most = 8) {
  /** @param {Children} some */
  const list = (some) =>
    h(
      "ul",
      {},
      some.map((item) => h("li", {}, item)),
    );
  if (items.length <= most + 1) return list(items);
  return [list(items.slice(0, most)), fold(`${items.length - most} more`, list(items.slice(most)))];
}

/**
 * A modal dialog, which leaves the page when it closes.
 * @param {string} title
 * @param {...Child} children
 */
export function modal(title, ...children) {
  const id = newId();
  /** @type {HTMLDialogElement} */
  const dialog = h(
    "dialog",
    { "aria-labelledby": id, onclose: () => dialog.remove() },
    h("h2", { id }, title),
    children,
  );
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

const failures = new WeakMap();

/**
 * Run a button's work, one press at a time, and show a failure beside it. A disabled button would lose the focus.
 * @param {HTMLElement} button
 * @param {() => unknown} work
 */
export async function attempt(button, work) {
  if (button.ariaDisabled === "true") return;
  button.ariaDisabled = "true";
  failures.get(button)?.remove();
  try {
    await work();
  } catch (error) {
    const failure = notice("bad", messageOf(error));
    failures.set(button, failure);
    (button.closest(".actions") ?? button).after(failure);
    if (isUnanswered(error)) whenBack().then(() => failure.remove());
  } finally {
    button.ariaDisabled = null;
  }
}

/**
 * @param {string} label
 * @param {() => unknown} work
 * @param {Attributes} attributes
 */
export function action(label, work, attributes = {}) {
  /** @type {HTMLButtonElement} */
  const button = h("button", { type: "button", ...attributes, onclick: () => attempt(button, work) }, label);
  return button;
}

/** @param {...Child} children */
export const actions = (...children) => h("div", { class: "actions" }, children);
