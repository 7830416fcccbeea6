// How numbers and times are written.

import { SERIES } from "./vocabulary.js";

const formats = new Map();

/** As the API's own sentences write numbers, whatever the browser's language. */
export function fixed(value, digits = 0) {
  if (!formats.has(digits)) {
    const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
    formats.set(digits, new Intl.NumberFormat("en-US", options));
  }
  return formats.get(digits).format(value).replace("-", "−");
}

/** The formats of a presentation's columns, as feederplan/present/writing.py has them. */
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

/** A raw value as text. The rest is as a presentation's column, cell or fact gives it. */
export function written(value, { unit, decimals, format = "fixed", missing }) {
  if (value == null) return missing ?? "–";
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (typeof value === "string" || decimals == null) return String(value);
  return FORMATS[format](value, decimals) + (unit ? `\u00a0${unit}` : "");
}

/** A share that may be tiny, such as a gap. */
export const share = (value) =>
  Math.abs(value) < 1e-5 ? "under 0.001\u00a0%" : `${Number((100 * value).toPrecision(3))}\u00a0%`;

export const count = (number, one, many = `${one}s`) => `${fixed(number)} ${number === 1 ? one : many}`;

export const moment = (iso) => new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

/** A job that proves the limits impossible has `succeeded` too, which would read as good news. */
export const STATUSES = {
  queued: "Queued",
  running: "Running",
  succeeded: "Finished",
  failed: "Failed",
  cancelled: "Cancelled",
};

export const feederName = (feeder) => (feeder.builtin ? feeder.id : feeder.name || feeder.id);

export const seriesName = (name) => SERIES[name] ?? name;

export const profileContent = ({ series, columns }) =>
  [...series.map(seriesName), ...(columns.length > 6 ? [count(columns.length, "named column")] : columns)].join(", ");

export const profileSize = (profile) => `${count(profile.period_count, "period")} over ${fixed(profile.hours)}\u00a0h`;
