// Shows any table of a presentation.

import { get } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { loadInto } from "../lib/parts.js";
import { longTable, table } from "../lib/table.js";
import { written } from "../lib/words.js";

/** @import { TableColumn } from "../lib/table.js" */
/** @import { Cell, Column, Source, Table } from "../lib/types.js" */

/** @typedef {Table["rows"][number]} Row */

const MOST_UNPAGED = 24; // A schedule of 24 hours is read as a whole.
const MOST_SIDE_BY_SIDE = 3; // More columns do not fit a phone, where each row then becomes a block.

/** @type {(cell: Row[number]) => Cell} */
const cellOf = (cell) => (cell !== null && typeof cell === "object" ? cell : { value: cell });

/**
 * A number goes by its own cell, then by the first cell of its row, and then by its column.
 * @param {Column} column
 * @param {Row} row
 * @param {number} place
 */
function content(column, row, place) {
  const [cell, { unit, decimals }] = [cellOf(row[place]), cellOf(row[0])];
  const ofRow = place > 0 && { ...(unit != null && { unit }), ...(decimals != null && { decimals }) };
  const text = written(cell.value, { ...column, ...ofRow, ...cell });
  if (cell.remark) return [text, h("small", { class: cell.emphasis }, cell.remark)];
  return cell.emphasis ? h("span", { class: cell.emphasis }, text) : text;
}

/**
 * @param {Column} column
 * @param {Row[number]} cell
 */
function sortKey(column, cell) {
  const { value } = cellOf(cell);
  if (typeof value === "number") return value;
  return value === null && column.missing ? Infinity : null;
}

/** @param {Table} found */
function drawn({ title, columns, rows, highlighted }) {
  /** @type {TableColumn<Row>[]} */
  const shown = columns.map((column, place) => ({
    title: column.label,
    text: (row) => content(column, row, place),
    value: column.decimals == null ? undefined : (row) => sortKey(column, row[place]),
  }));
  if (rows.length > MOST_UNPAGED) return longTable(title, shown, rows, highlighted);
  return table(title, shown, rows, { stacked: columns.length > MOST_SIDE_BY_SIDE, highlighted });
}

/**
 * A table that came cut short is fetched whole.
 * @param {Table} found
 * @param {Source} source
 */
export function tableOf(found, { path, signal }) {
  const about = found.about && h("p", { class: "lead" }, found.about);
  if (found.rows.length === found.row_count) return [about, drawn(found)];
  const holder = h("div", { "aria-busy": "true" }, "Loading…");

  async function load() {
    const whole = await get(`${path}/presentation/table?name=${encodeURIComponent(found.name)}`, signal);
    fill(holder, drawn(whole));
  }

  loadInto(holder, load, signal).finally(() => (holder.ariaBusy = null));
  return [about, holder];
}
