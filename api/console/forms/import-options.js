// What can be imported, and the fields for the options that settle what files leave open.

import { labelling } from "./labels.js";

/** @import { Choice, Spec } from "./fields.js" */

/**
 * @template {string} [Noun=string]
 * @typedef {{ noun: Noun, path: "/v1/feeders/import" | "/v1/profiles", formats: string, options: Spec[] }} Importable
 */

/** @type {(name: string, label: string, hint: string) => Spec} */
const text = (name, label, hint) => ({ name, label, hint, type: "text" });

/**
 * A choice is a value, or a value with its label.
 * @type {(name: string, label: string, values: (string | Choice)[], hint?: string) => Spec}
 */
function choice(name, label, values, hint) {
  /** @type {Choice[]} */
  const choices = values.map((value) => (Array.isArray(value) ? value : [value, value]));
  return { name, label, hint, type: "choice", choices: [["", "As in the file"], ...choices] };
}

/** @type {(name: string, label: string) => Spec} */
const cure = (name, label) =>
  choice(name, label, [
    ["repair", "Repair from the values around"],
    ["skip", "Leave the time out"],
    ["keep", "Keep as real"],
  ]);

const OF_ANY_FILE = [
  choice("decimal", "Decimal mark", [
    ["point", "Point: 1,234.5"],
    ["comma", "Comma: 1.234,5"],
  ]),
  text("encoding", "Text encoding", "Such as cp1250."),
];

/** The fields of the job form that a reading may point to. */
const OF_A_JOB = [
  { name: "profile_id", label: "Profile" },
  { name: "weather_id", label: "Weather" },
  { name: "output_profile", label: "Column for the new units" },
];

/**
 * Gives a function that puts a message about an import in the dialog's words.
 * @param {Importable} kind
 * @param {string[]} ownTexts
 */
export const optionLabelling = (kind, ownTexts) => labelling([...kind.options, ...OF_A_JOB], ownTexts);

/** @type {Importable<"feeder">} */
export const FEEDER = {
  noun: "feeder",
  path: "/v1/feeders/import",
  formats: "CSV, text, Excel, OpenDSS, MATPOWER, PSS/E, pandapower, power-grid-model or JSON",
  options: [
    { name: "base_kv", label: "Base voltage", unit: "kV", hint: "Line to line." },
    { name: "base_mva", label: "Base power", unit: "MVA", hint: "What per-unit values refer to." },
    text("source_bus", "Source bus", "At the substation; one for each tree."),
    { name: "source_voltage_pu", label: "Source voltage", unit: "pu" },
    text("open_lines", "Open lines", "By id or by ends: 6-9, 11-12."),
    { name: "allow_loops", label: "Keep loops closed", type: "flag", hint: "A plan is then not proven." },
    { name: "full_model", label: "Keep controllers and load models", type: "flag", hint: "Of pandapower. Likewise." },
    choice("impedance_unit", "Unit of R and X", [
      "ohm",
      "milliohm",
      "ohm/km",
      "ohm/m",
      "ohm/mile",
      "ohm/kft",
      "pu",
      "percent",
    ]),
    choice("load_unit", "Unit of loads", ["W", "kW", "MW", "pu"], "kW also stands for kvar and kVA."),
    choice("length_unit", "Unit of lengths", ["m", "km", "ft", "kft", "mile"]),
    { name: "power_factor", label: "Power factor of loads", hint: "Where the table gives no Q." },
    choice("status_one", "A status of 1 means", ["closed", "open"]),
    choice("duplicates", "Repeated rows", [
      ["add", "Add them"],
      ["drop", "Drop them as copies"],
    ]),
    text("line_table", "Tables of lines", "Files, sheets or blocks, by name."),
    text("load_table", "Tables of loads", "Files, sheets or blocks, by name."),
    text("line_columns", "Columns of lines", "In order (id, from, to, r, x, skip), or some (r=Rpos, x=5)."),
    text("load_columns", "Columns of loads", "In order (bus, p, q), or some (p=Winter peak)."),
    {
      ...text("master", "Master script", "The OpenDSS script that builds the circuit."),
      missing: "The files hold several circuits. Choose the script that builds the one you want.",
    },
    ...OF_ANY_FILE,
  ],
};

/** @type {Importable<"profile">} */
export const PROFILE = {
  noun: "profile",
  path: "/v1/profiles",
  formats: "Load and weather, in one file or several: CSV, Excel, NEM12, Green Button or EPW",
  options: [
    text("table", "Sheet, block or meter", "Where the file has several."),
    text("columns", "Columns", "In order (time, load, skip), or some (wind_speed=WS50M)."),
    choice("date_order", "Order of dates", [
      ["day_first", "Day first"],
      ["month_first", "Month first"],
    ]),
    text("time_zone", "Time zone", "The local clock, such as Europe/Lisbon; UTC for no clock changes."),
    text("weather_time_zone", "Clock of the weather", "Such as UTC, where its file does not say."),
    { name: "year", label: "Year of the load", hint: "Where the file has several." },
    { name: "weather_year", label: "Year of the weather", hint: "Where its file has several." },
    { name: "step_minutes", label: "Length of a row", unit: "minutes" },
    { name: "period_minutes", label: "Length of a period", unit: "minutes", hint: "Rows are averaged or split to it." },
    choice("gaps", "Gaps", [
      ["interpolate", "Interpolate"],
      ["hold", "Hold the last value"],
      ["skip", "Leave the time out"],
    ]),
    cure("spikes", "Spikes"),
    cure("zero_runs", "Runs of zeros"),
    cure("stuck_values", "Stuck values"),
    choice("load_kind", "The load was measured", [
      ["net", "Net of the feeder's generation"],
      ["gross", "Gross"],
    ]),
    { name: "load_base", label: "Load base", hint: "The value that stands for the feeder's own load." },
    { name: "reactive_base", label: "Reactive base", hint: "Likewise for its reactive load." },
    { name: "output_base", label: "Output base", hint: "The value that stands for the units' rating." },
    { name: "pv_output_base", label: "PV output base", hint: "Where there are several outputs." },
    { name: "wind_output_base", label: "Wind output base", hint: "Where there are several outputs." },
    choice("irradiance_unit", "Unit of irradiance", ["W/m2", "kW/m2", "Wh/m2", "kWh/m2", "J/cm2", "MJ/m2"]),
    choice("wind_speed_unit", "Unit of wind speed", ["m/s", "km/h", "mph", "knots"]),
    { name: "tilt_deg", label: "Tilt of the modules", unit: "°", hint: "Converts horizontal irradiance." },
    { name: "azimuth_deg", label: "Azimuth of the modules", unit: "°", hint: "90 is east, 180 south." },
    { name: "latitude", label: "Latitude", unit: "° north", hint: "For the tilt." },
    { name: "longitude", label: "Longitude", unit: "° east", hint: "For the tilt." },
    { name: "hub_height_m", label: "Hub height", unit: "m", hint: "Converts the wind speed." },
    { name: "wind_height_m", label: "Height of the wind speed", unit: "m", hint: "Where it was measured." },
    ...OF_ANY_FILE,
  ],
};
