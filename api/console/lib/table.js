// Tables. A column is {title, text(row)}; with `value(row)` it holds numbers, and a long table sorts by it.

import { fill, h, newId } from "./dom.js";
import { fixed } from "./words.js";

export const PAGE_ROWS = 15;

export const numbers = (title, value, write) => ({ title, value, text: (row) => write(value(row)) });

const alignment = (column) => column.value && "number";

function rowsOf(columns, rows, highlighted) {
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

const framed = (label, heads, body, isStacked) =>
  h(
    "div",
    { class: "frame" },
    h("table", { "aria-label": label, class: isStacked && "stacked" }, h("thead", {}, h("tr", {}, heads)), body),
  );

/** In a narrow window, each row of a `stacked` table becomes a block. `highlighted` is the place of a row. */
export function table(label, columns, rows, { stacked = false, highlighted } = {}) {
  columns = columns.filter(Boolean);
  const heads = columns.map((column) => h("th", { scope: "col", class: alignment(column) }, column.title));
  return framed(label, heads, h("tbody", {}, rowsOf(columns, rows, rows[highlighted])), stacked);
}

/** Any number of rows, a page at a time, found by their first column. */
export function longTable(label, columns, rows, highlighted) {
  let [first, sorted] = [0, rows];
  const names = new Map(rows.map((row) => [row, String(columns[0].text(row)).toLowerCase()]));
  const [body, place, id] = [h("tbody", {}), h("span", { role: "status" }), newId()];
  const search = h("input", { id, type: "search", oninput: () => show(0) });
  const turner = (text, step) =>
    h(
      "button",
      { type: "button", onclick: (event) => event.target.ariaDisabled === "true" || show(first + step) },
      text,
    );
  const [previous, next] = [turner("Previous", -PAGE_ROWS), turner("Next", PAGE_ROWS)];

  function show(from) {
    const wanted = search.value.trim().toLowerCase();
    const name = (row) => names.get(row);
    const found = sorted.filter((row) => name(row).includes(wanted));
    found.sort((a, b) => (name(b) === wanted) - (name(a) === wanted)); // Bus 7 before 17, 27 and 70.
    first = from;
    const page = found.slice(from, from + PAGE_ROWS);
    fill(body, rowsOf(columns, page, rows[highlighted]));
    fill(
      place,
      page.length ? `${fixed(from + 1)}–${fixed(from + page.length)} of ${fixed(found.length)}` : "None found",
    );
    previous.ariaDisabled = String(from === 0);
    next.ariaDisabled = String(from + PAGE_ROWS >= found.length);
  }

  function sort(column, head) {
    const order = head.ariaSort === "descending" ? "ascending" : "descending";
    for (const other of heads) other.ariaSort = other === head ? order : null;
    const key = (row) => column.value(row) ?? -Infinity;
    sorted = rows.toSorted((a, b) => (order === "ascending" ? key(a) - key(b) : key(b) - key(a)) || 0);
    show(0);
  }

  const heads = columns.map((column, k) => {
    const sorter =
      column.value &&
      h("button", { type: "button", class: "sorter", onclick: () => sort(column, heads[k]) }, column.title);
    return h("th", { scope: "col", class: alignment(column) }, sorter ?? column.title);
  });
  show(0);
  const finder = h(
    "div",
    { class: "inline" },
    h("label", { for: id }, `Find a ${columns[0].title.toLowerCase()}`),
    search,
  );
  return h(
    "div",
    { class: "long" },
    finder,
    framed(label, heads, body),
    h("div", { class: "actions" }, previous, next, place),
  );
}
