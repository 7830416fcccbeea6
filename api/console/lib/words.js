// How numbers, times and the API's names are written.

const formats = new Map();

/** As the API's own sentences write numbers, whatever the browser's language. */
export function fixed(value, digits = 0) {
  if (value == null) return "–";
  if (!formats.has(digits)) {
    const options = { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative" };
    formats.set(digits, new Intl.NumberFormat("en-US", options));
  }
  return formats.get(digits).format(value);
}

const withUnit = (unit, digits) => (value) => (value == null ? "–" : `${fixed(value, digits)}\u00a0${unit}`);
export const kw = (value) => withUnit("kW", value && Math.abs(value) < 1 ? 3 : 1)(value);
// Rounded down, so that a unit of the size shown keeps the limits.
export const capacity = (value) => (value == null ? "Not limited by what was checked" : kw(Math.floor(10 * value + 1e-6) / 10));
export const kvar = withUnit("kvar", 1);
export const kwh = (value) => withUnit("kWh", value && Math.abs(value) < 100 ? 2 : 0)(value);
export const pu = withUnit("pu", 4);
export const pct = withUnit("%", 1);

/** A share that may be tiny, such as a gap. */
export function share(value) {
  if (value == null) return "–";
  return Math.abs(value) < 1e-5 ? "under 0.001\u00a0%" : `${Number((100 * value).toPrecision(3))}\u00a0%`;
}

export const seconds = (value) =>
  value != null && value < 1 ? withUnit("ms", 0)(1000 * value) : withUnit("s", 1)(value);

export const count = (number, one, many = `${one}s`) => `${fixed(number)} ${number === 1 ? one : many}`;

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const moment = (iso) => new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export const period = (item) => item.period_label ?? (item.period == null ? null : `period ${item.period}`);

export const site = ({ bus, phase }) => (phase ? `${bus} (phase ${phase})` : bus);

export const unbalance = withUnit("%", 2);

export const KINDS = {
  optimize: "Best plan",
  evaluate: "Connection check",
  hosting_capacity: "Hosting capacity",
  tradeoff: "Trade-off",
  compare: "Algorithm comparison",
};

/** A job that proves the limits impossible has `succeeded` too, which would read as good news. */
export const STATUSES = {
  queued: "Queued",
  running: "Running",
  succeeded: "Finished",
  failed: "Failed",
  cancelled: "Cancelled",
};

export const TECHNOLOGIES = { pv: "PV", wind: "wind", capacitor: "capacitor", battery: "battery" };

export const algorithmName = (name) => (name === "exact" ? "Exact search" : name.toUpperCase());

const LIMITS = {
  min_voltage_pu: "Lowest voltage",
  max_voltage_pu: "Highest voltage",
  max_loading_pct: "Highest loading",
  max_reverse_kw: "Most reverse power",
  max_voltage_step_pu: "Largest voltage step",
  max_unbalance_pct: "Most unbalance",
  existing_violations: "Limits already broken",
  tolerance_pu: "Tolerance for voltages",
  tolerance_pct: "Tolerance for loading",
  scope: "What is judged",
  waived: "Waived buses and branches",
  min_kw: "Smallest unit",
  max_kw: "Largest unit",
  max_kw_by_bus: "Largest unit by bus",
  step_kw: "Size step",
  excluded_buses: "Buses ruled out",
  max_penetration: "Power balance",
  min_total_kw: "Least total",
  max_total_kw: "Most total",
  min_total_kvar: "Least reactive total",
  max_total_kvar: "Most reactive total",
  voltage_collapse: "Voltage collapse",
};

export const limitName = (limit) => LIMITS[limit] ?? limit;

export const feederName = (feeder) => (feeder.builtin ? feeder.id : feeder.name || feeder.id);

const SERIES = {
  load_scale: "load",
  load_q_scale: "reactive load",
  import_price: "import price",
  export_price: "export price",
  grid_kg_per_kwh: "grid emissions",
  irradiance_w_m2: "irradiance",
  wind_speed_m_s: "wind speed",
  output_pu: "output",
  pv_output_pu: "PV output",
  wind_output_pu: "wind output",
};

export const seriesName = (name) => SERIES[name] ?? name;

export const profileContent = ({ series, columns }) =>
  [...series.map(seriesName), ...(columns.length > 6 ? [count(columns.length, "named column")] : columns)].join(", ");

export const profileSize = (profile) => `${count(profile.period_count, "period")} over ${fixed(profile.hours)}\u00a0h`;
