// Tables, shown whole or a page at a time.

import { fill, h, newId } from "./dom.js";
import { fixed } from "./words.js";

/** @import { Child } from "./dom.js" */

/**
 * @template Row
 * @typedef {object} TableColumn
 * @property {string} title
 * @property {(row: Row) => Child} text
 * @property {(row: Row) => number | null} [value] With this the column holds numbers, and a long table sorts by it.
 */

const PAGE_ROWS = 15;
const NARROW = matchMedia("(width <= 40rem)");

/** @type {<Row>(title: string, value: (row: Row) => number, write: (value: number) => string) => TableColumn<Row>} */
export const numbers = (title, value, write) => ({ title, value, text: (row) => write(value(row)) });

/** @type {<Row>(column: TableColumn<Row>) => "number" | undefined} */
const alignment = (column) => column.value && "number";

/**
 * @template Row
 * @param {TableColumn<Row>[]} columns
 * @param {Row[]} rows
 * @param {Row | null} highlighted
 */
function rowsOf(columns, rows, highlighted) {
  /** @type {(column: TableColumn<Row>, row: Row, k: number) => HTMLElement} */
  const cell = (column, row, k) =>
    h(k ? "td" : "th", { scope: !k && "row", class: alignment(column), "data-title": column.title }, column.text(row));
  return rows.map((row) =>
    h(
      "tr",
      { class: row === highlighted && "highlighted" },
      columns.map((column, k) => cell(column, row, k)),
    ),
  );
}

/**
 * Make each row a block where the columns do not fit side by side, or if the table `prefersBlocks` in a narrow window.
 * @param {HTMLElement} frame
 */
function fit(frame, prefersBlocks = false) {
  frame.classList.remove("stacked");
  frame.classList.toggle("stacked", (prefersBlocks && NARROW.matches) || frame.scrollWidth > frame.clientWidth);
}

/** @type {(label: string, heads: Child, body: Child, prefersBlocks?: boolean) => HTMLElement} */
function framed(label, heads, body, prefersBlocks) {
  // It has the frame's width and no height, so stacking the rows does not set the observer off again.
  const ruler = h("div", {});
  const frame = h(
    "div",
    { class: "frame" },
    ruler,
    h("table", { "aria-label": label }, h("thead", {}, h("tr", {}, heads)), body),
  );
  new ResizeObserver(() => fit(frame, prefersBlocks)).observe(ruler);
  return frame;
}

/**
 * In a narrow window, each row of a `stacked` table becomes a block. `highlighted` is the place of a row.
 * @template Row
 * @param {string} label
 * @param {(TableColumn<Row> | false)[]} offered
 * @param {Row[]} rows
 * @param {{ stacked?: boolean, highlighted?: number | null }} options
 */
export function table(label, offered, rows, { stacked = false, highlighted = null } = {}) {
  const columns = offered.filter((column) => column !== false);
  const heads = columns.map((column) => h("th", { scope: "col", class: alignment(column) }, column.title));
  return framed(
    label,
    heads,
    h("tbody", {}, rowsOf(columns, rows, highlighted === null ? null : rows[highlighted])),
    stacked,
  );
}

/**
 * Any number of rows, a page at a time, found by their first column.
 * @template Row
 * @param {string} label
 * @param {TableColumn<Row>[]} columns
 * @param {Row[]} rows
 * @param {number | null} highlighted
 */
export function longTable(label, columns, rows, highlighted) {
  let [first, sorted] = [0, rows];
  const names = new Map(rows.map((row) => [row, String(columns[0].text(row)).toLowerCase()]));
  const [body, place, id] = [h("tbody", {}), h("span", { role: "status" }), newId()];
  const search = h("input", { id, type: "search", oninput: () => show(0) });
  /** @type {(text: string, step: number) => HTMLElement} */
  const turner = (text, step) => {
    const onclick = () => button.ariaDisabled === "true" || show(first + step);
    const button = h("button", { type: "button", onclick }, text);
    return button;
  };
  const [previous, next] = [turner("Previous", -PAGE_ROWS), turner("Next", PAGE_ROWS)];

  /** @param {number} from */
  function show(from) {
    const wanted = search.value.trim().toLowerCase();
    /** @param {Row} row */
    const name = (row) => names.get(row) ?? "";
    const found = sorted.filter((row) => name(row).includes(wanted));
    found.sort((a, b) => Number(name(b) === wanted) - Number(name(a) === wanted)); // Bus 7 before 17, 27 and 70.
    first = from;
    const page = found.slice(from, from + PAGE_ROWS);
    fill(body, rowsOf(columns, page, highlighted === null ? null : rows[highlighted]));
    fill(
      place,
      page.length ? `${fixed(from + 1)}–${fixed(from + page.length)} of ${fixed(found.length)}` : "None found",
    );
    previous.ariaDisabled = String(from === 0);
    next.ariaDisabled = String(from + PAGE_ROWS >= found.length);
    fit(frame);
  }

  /**
   * @param {TableColumn<Row>} column
   * @param {HTMLElement} head
   */
  function sort(column, head) {
    const order = head.ariaSort === "descending" ? "ascending" : "descending";
    for (const other of heads) other.ariaSort = other === head ? order : null;
    /** @param {Row} row */
    const key = (row) => column.value?.(row) ?? -Infinity;
    sorted = rows.toSorted((a, b) => (order === "ascending" ? key(a) - key(b) : key(b) - key(a)) || 0);
    show(0);
  }

  /** @type {HTMLElement[]} */
  const heads = columns.map((column, k) => {
    const sorter =
      column.value &&
      h("button", { type: "button", class: "sorter", onclick: () => sort(column, heads[k]) }, column.title);
    return h("th", { scope: "col", class: alignment(column) }, sorter ?? column.title);
  });
  const frame = framed(label, heads, body);
  show(0);
  const finder = h(
    "div",
    { class: "inline" },
    h("label", { for: id }, `Find a ${columns[0].title.toLowerCase()}`),
    search,
  );
  return h("div", { class: "long" }, finder, frame, h("div", { class: "actions" }, previous, next, place));
}
