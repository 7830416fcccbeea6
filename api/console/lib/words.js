// How numbers and times are written.

import { SERIES } from "./vocabulary.js";

/** @import { Cell, FeederSummary, Job, ProfileSummary } from "./types.js" */

/** @type {Map<number, Intl.NumberFormat>} */
const formats = new Map();

/**
 * As the API's own sentences write numbers, whatever the browser's language.
 * @param {number} value
 */
export function fixed(value, digits = 0) {
  let format = formats.get(digits);
  if (!format) {
    /** @type {Intl.NumberFormatOptions} */
    const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
    format = new Intl.NumberFormat("en-US", options);
    formats.set(digits, format);
  }
  return format.format(value).replace("-", "−");
}

/**
 * The formats of a presentation's columns, as feederplan/present/writing.py has them.
 * @type {Record<NonNullable<Cell["format"]>, (value: number, digits: number) => string>}
 */
const FORMATS = {
  fixed,
  signed: (value, digits) => (Number(value.toFixed(digits)) > 0 ? "+" : "") + fixed(value, digits),
  power(value, digits) {
    const size = Math.abs(value);
    return fixed(value, digits + (size < 0.001 || size >= 10 ? 0 : size >= 1 ? 1 : 2));
  },
  rounded_down(value, digits) {
    const shown = digits + (value > 0 && value < 10 ? 1 : 0);
    return fixed(Math.floor(Number((value * 10 ** shown).toFixed(6))) / 10 ** shown, shown);
  },
};

/**
 * A raw value as text. The rest is as a presentation's column, cell or fact gives it.
 * @param {Cell["value"]} value
 * @param {Pick<Cell, "unit" | "decimals" | "format"> & { missing?: string }} style
 */
export function written(value, { unit, decimals, format, missing }) {
  if (value == null) return missing ?? "–";
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (typeof value === "string" || decimals == null) return String(value);
  return FORMATS[format ?? "fixed"](value, decimals) + (unit ? `\u00a0${unit}` : "");
}

/**
 * A share that may be tiny, such as a gap.
 * @param {number} value
 */
export const share = (value) =>
  Math.abs(value) < 1e-5 ? "under 0.001\u00a0%" : `${Number((100 * value).toPrecision(3))}\u00a0%`;

/**
 * @param {number} number
 * @param {string} one
 */
export const count = (number, one, many = `${one}s`) => `${fixed(number)} ${number === 1 ? one : many}`;

/** @param {string} iso */
export const moment = (iso) => new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

/**
 * A job that proves the limits impossible has `succeeded` too, which would read as good news.
 * @type {Record<Job["status"], string>}
 */
export const STATUSES = {
  queued: "Queued",
  running: "Running",
  succeeded: "Finished",
  failed: "Failed",
  cancelled: "Cancelled",
};

/** @param {FeederSummary} feeder */
export const feederName = (feeder) => (feeder.builtin ? feeder.id : feeder.name || feeder.id);

/** @param {string} name */
export const seriesName = (name) => SERIES[name] ?? name;

/** @param {Pick<ProfileSummary, "series" | "columns">} profile */
export const profileContent = ({ series, columns }) =>
  [...series.map(seriesName), ...(columns.length > 6 ? [count(columns.length, "named column")] : columns)].join(", ");

/** @param {Pick<ProfileSummary, "period_count" | "hours">} profile */
export const profileSize = (profile) => `${count(profile.period_count, "period")} over ${fixed(profile.hours)}\u00a0h`;
