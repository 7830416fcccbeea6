// The control for a list whose entries have fields of their own: the units of a plan, or the groups of a mix.

import { actions, fold, h } from "../lib/dom.js";

/** @import { Control, Field, Read, Spec, Value } from "./fields.js" */

/**
 * A field of an entry. `when` reads the entry and the form, and a field that is `rare` is folded away.
 * @typedef {Omit<Spec, "when"> & { when?: (own: Read, value: Read) => boolean, rare?: boolean }} EntrySpec
 */

/**
 * @typedef {object} Entries
 * @property {EntrySpec[]} fields
 * @property {string} noun
 * @property {number} least The number of entries that always stand.
 * @property {(entries: Value[], value: Read) => Value} next Starts a new entry.
 */

/** @typedef {Spec & Entries} ListSpec */
/** @typedef {Omit<Field, "spec"> & { spec: EntrySpec }} EntryField */

/**
 * @typedef {object} Row One entry, as it is shown.
 * @property {EntryField[]} fields
 * @property {EntryField[]} rare
 * @property {HTMLElement | false} more The fold that holds the rare fields.
 * @property {HTMLElement} remove
 * @property {HTMLElement} node
 */

/**
 * @param {Value} holder
 * @param {(string | number)[]} path
 */
export const readPath = (holder, path) => path.reduce((inner, step) => inner?.[step], holder);

/**
 * Makes the objects on the way that the holder lacks.
 * @param {Value} holder
 * @param {(string | number)[]} path
 * @param {Value} value
 */
export function writePath(holder, path, value) {
  path.slice(0, -1).reduce((inner, step) => (inner[step] ??= {}), holder)[path[path.length - 1]] = value;
}

/**
 * An object from [dotted name, value] pairs. Blanks are left out.
 * @param {[string, Value][]} entries
 */
export function nested(entries) {
  /** @type {Record<string, Value>} */
  const whole = {};
  for (const [name, value] of entries) if (value !== undefined) writePath(whole, name.split("."), value);
  return whole;
}

/**
 * @param {ListSpec} spec
 * @param {(spec: Spec) => Field} field
 * @param {(fields: { node: HTMLElement }[]) => HTMLElement} grid
 * @returns {Control}
 */
export function rowList(spec, field, grid) {
  const list = h("div", {});
  const changed = () => list.dispatchEvent(new Event("input", { bubbles: true }));
  /** @type {Row[]} */
  let rows = [];
  /** @type {Read} */
  let formValue = () => null;

  /**
   * @param {Value} entry
   * @returns {Row}
   */
  function row(entry) {
    const fields = spec.fields.map((each) => ({ ...field({ ...each, when: undefined }), spec: each }));
    /** @type {Read} */
    const own = (name) => readPath(entry, name.split(".")) ?? spec.fields.find((each) => each.name === name)?.initial;
    for (const each of fields) {
      // Fields that share a name, as a capacitor's kvar and a generator's do, must not share the value.
      const isShared = fields.some((other) => other !== each && other.spec.name === each.spec.name);
      if (!isShared || each.spec.when?.(own, formValue)) each.set(own(each.spec.name));
    }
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

  /** @param {Pick<Row, "fields">} row */
  const applying = ({ fields }) => fields.filter((each) => !each.node.hidden);
  /** @param {Row} made */
  const read = (made) =>
    nested(applying(made).map((each) => [each.spec.name, each.get() === false ? undefined : each.get()]));

  function update(value = formValue) {
    formValue = value;
    rows.forEach(({ fields, rare, more, remove, node }, k) => {
      /** @type {Read} */
      const own = (name) => fields.find((each) => each.spec.name === name)?.get();
      for (const each of fields) each.node.hidden = !(each.spec.when?.(own, value) ?? true);
      for (const each of applying({ fields })) each.update?.(value);
      if (more) more.hidden = rare.every((each) => each.node.hidden);
      remove.hidden = rows.length <= spec.least;
      node.ariaLabel = `${spec.noun} ${k + 1}`;
    });
  }

  /** @param {Value} entry */
  function append(entry) {
    const made = row(entry);
    rows.push(made);
    list.append(made.node);
    update();
  }

  /** @param {Value[] | null | undefined} entries */
  function set(entries) {
    rows = [];
    list.replaceChildren();
    for (const entry of entries?.length ? entries : Array(spec.least).fill({})) append(entry);
  }

  function another() {
    append(spec.next(rows.map(read), formValue));
    rows.at(-1)?.fields[0].input.focus();
    changed();
  }

  const add = h("button", { type: "button", class: "link", onclick: another }, `Add a ${spec.noun}`);
  /** @type {(k: number, each: EntryField) => Field} */
  const path = (k, each) => ({
    ...each,
    spec: { ...each.spec, when: undefined, name: `${spec.name}.${k}.${each.spec.name}` },
  });
  return {
    input: add,
    group: h("div", {}, list, actions(add)),
    get: () => (rows.length ? rows.map(read) : undefined),
    set,
    update,
    inner: () => rows.flatMap((made, k) => applying(made).map((each) => path(k, each))),
  };
}
