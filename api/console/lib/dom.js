// Building elements. A string only ever becomes a text node or an attribute's value, never markup.

export const h = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

/** Replace an element's children. Lists are flattened, and null and false are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

let lastId = 0;
export const newId = () => `n${++lastId}`;

/** Tell a screen reader. */
export function announce(text) {
  document.getElementById("announcer").textContent = text;
}

/** `tone` is "bad", "warn" or "plain". */
export const notice = (tone, ...children) =>
  h("div", { class: `notice ${tone}`, role: tone === "bad" && "alert" }, children);

export const section = (title, ...children) => h("section", {}, h("h2", {}, title), children);

export const fold = (title, ...children) => h("details", {}, h("summary", {}, title), children);

/** A list whose tail is folded away when it is long. */
export function bullets(items, most = 8) {
  const list = (some) =>
    h(
      "ul",
      {},
      some.map((item) => h("li", {}, item)),
    );
  if (items.length <= most + 1) return list(items);
  return [list(items.slice(0, most)), fold(`${items.length - most} more`, list(items.slice(most)))];
}

/** A modal dialog, which leaves the page when it closes. */
export function modal(title, ...children) {
  const id = newId();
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

/** Run a button's work, one press at a time, and show a failure beside it. A disabled button would lose the focus. */
export async function attempt(button, work) {
  if (button.ariaDisabled === "true") return;
  button.ariaDisabled = "true";
  failures.get(button)?.remove();
  try {
    await work();
  } catch (error) {
    failures.set(button, notice("bad", error.message));
    (button.closest(".actions") ?? button).after(failures.get(button));
  } finally {
    button.ariaDisabled = null;
  }
}

export function action(label, work, attributes = {}) {
  const button = h("button", { type: "button", ...attributes, onclick: () => attempt(button, work) }, label);
  return button;
}

export const actions = (...children) => h("div", { class: "actions" }, children);
