// The control for a list whose entries have fields of their own: the units of a plan, or the groups of a mix.

import { actions, fold, h } from "../lib/dom.js";

export const readPath = (holder, name) => name.split(".").reduce((inner, step) => inner?.[step], holder);

/** An object from [dotted name, value] pairs. Blanks are left out. */
export function nested(entries) {
  const whole = {};
  for (const [name, value] of entries.filter(([, value]) => value !== undefined)) {
    const path = name.split(".");
    path.slice(0, -1).reduce((holder, step) => (holder[step] ??= {}), whole)[path.at(-1)] = value;
  }
  return whole;
}

/**
 * `spec` has `fields`, whose `when(own, value)` reads the entry and the form; `noun`; `least`, the entries that always
 * stand; and `next(entries, value)`, which starts a new one. A field that is `rare` is folded away.
 */
export function rowList(spec, field, grid) {
  const list = h("div", {});
  const changed = () => list.dispatchEvent(new Event("input", { bubbles: true }));
  let [rows, formValue] = [[], () => null];

  function row(entry) {
    const fields = spec.fields.map(field);
    for (const each of fields) each.set(readPath(entry, each.spec.name) ?? each.spec.initial);
    const rare = fields.filter((each) => each.spec.rare);
    const more = rare.length > 0 && fold(`More for this ${spec.noun}`, grid(rare));
    if (more) more.open = rare.some((each) => each.get() !== each.spec.initial);
    const onclick = () => {
      rows = rows.filter((other) => other !== made);
      made.node.remove();
      add.focus();
      changed();
    };
    const remove = h("button", { type: "button", class: "link", onclick }, `Remove this ${spec.noun}`);
    const node = h(
      "div",
      { class: "entry", role: "group" },
      grid(fields.filter((each) => !each.spec.rare)),
      more,
      remove,
    );
    const made = { fields, rare, more, remove, node };
    return made;
  }

  const applying = ({ fields }) => fields.filter((each) => !each.node.hidden);
  const read = (made) =>
    nested(applying(made).map((each) => [each.spec.name, each.get() === false ? undefined : each.get()]));

  function update(value = formValue) {
    formValue = value;
    rows.forEach(({ fields, rare, more, remove, node }, k) => {
      const own = (name) => fields.find((each) => each.spec.name === name).get();
      for (const each of fields) each.node.hidden = !(each.spec.when?.(own, value) ?? true);
      if (more) more.hidden = rare.every((each) => each.node.hidden);
      remove.hidden = rows.length <= spec.least;
      node.ariaLabel = `${spec.noun} ${k + 1}`;
    });
  }

  function append(entry) {
    rows.push(row(entry));
    list.append(rows.at(-1).node);
    update();
  }

  function set(entries) {
    rows = [];
    list.replaceChildren();
    for (const entry of entries?.length ? entries : Array(spec.least).fill({})) append(entry);
  }

  function another() {
    append(spec.next(rows.map(read), formValue));
    rows.at(-1).fields[0].input.focus();
    changed();
  }

  const add = h("button", { type: "button", class: "link", onclick: another }, `Add a ${spec.noun}`);
  const path = (k, each) => ({ ...each, spec: { ...each.spec, name: `${spec.name}.${k}.${each.spec.name}` } });
  return {
    input: add,
    group: h("div", {}, list, actions(add)),
    get: () => (rows.length ? rows.map(read) : undefined),
    set,
    update,
    /** The entries' fields that apply, named by their paths. */
    inner: () => rows.flatMap((made, k) => applying(made).map((each) => path(k, each))),
  };
}
