// The fields of a job request. `name` is a field's path in the request; `when(value)` says if it applies.
// A field starts at the server's default for its path, unless it states its own `initial`.

import { DEFAULTS, KINDS, LIMITS, namesIn, OBJECTIVES, TECHNOLOGIES } from "../lib/vocabulary.js";
import { BY_LIMIT, ENVELOPE, FLEXIBLE, HOSTED_SHAPE, IMPORT_POWER_FACTOR } from "./connection-fields.js";
import {
  choosesSites,
  compares,
  hasNewUnits,
  hasProfile,
  hasPv,
  hasPvModel,
  hasTechnology,
  hasWeather,
  hosts,
  hostsLoad,
  isKind,
  placesUnits,
} from "./job-conditions.js";
import { MIX, PERCENT, PRICES } from "./mix-fields.js";
import { METAHEURISTICS, SEARCH } from "./search-fields.js";
import { COMMITTED, technologyChoices, UNITS } from "./unit-fields.js";

/** @import { Vocabulary } from "../lib/vocabulary.js" */
/** @import { Choice, Spec } from "./fields.js" */
/** @import { Test } from "./job-conditions.js" */

/** @type {(spec: Spec) => Spec} */
const withDefault = (spec) => ({ initial: DEFAULTS[spec.name], ...spec });
/** @type {(name: string, rest?: Partial<Spec>) => Spec} */
const limit = (name, rest) => withDefault({ name: `problem.limits.${name}`, ...LIMITS[name], ...rest });
/** @type {(name: string, label: string, unit: string | null, when: Test) => Spec} */
const curve = (name, label, unit, when) => ({ name: `problem.output_curve.${name}`, label, unit, when });
/** @type {(test: (objective: Vocabulary["objectives"][string]) => boolean) => Choice[]} */
const objectiveChoices = (test) => namesIn(OBJECTIVES, test).map((name) => [name, OBJECTIVES[name].label]);
const [TERMS, WHOLE_OBJECTIVES] = [objectiveChoices((each) => each.is_term), objectiveChoices((each) => !each.is_term)];
const POWER_FACTORS = Object.values(TECHNOLOGIES)
  .filter((row) => row.generates || row.draws)
  .map((row) => `${row.label} ${row.power_factor}`);

/** @type {(place: number, label: string) => Spec} */
const traded = (place, label) => ({
  name: `objectives.${place}`,
  label,
  type: "choice",
  initial: TERMS[place][0],
  choices: [...TERMS, ...WHOLE_OBJECTIVES],
  when: isKind("tradeoff"),
});

/** @type {Spec} */
export const KIND = {
  name: "kind",
  label: "Kind of job",
  type: "one",
  initial: namesIn(KINDS)[0],
  choices: namesIn(KINDS).map((kind) => [kind, KINDS[kind].label, KINDS[kind].question]),
};

/** @type {Spec[]} */
const UNFOLDED = [
  UNITS,
  ...ENVELOPE,
  {
    name: "problem.technology",
    label: "Technology",
    type: "choice",
    choices: technologyChoices((row) => row.generates || row.draws),
    offered: (value) => technologyChoices((row) => row.generates || (row.draws && hosts(value))),
    when: hasTechnology,
  },
  HOSTED_SHAPE,
  {
    name: "problem.units",
    label: "Number of units",
    when: (value) => hasTechnology(value) && (placesUnits(value) || value("problem.sites") === "apls_top"),
  },
  limit("min_voltage_pu"),
  limit("max_voltage_pu"),
  BY_LIMIT,
  traded(0, "Trade"),
  traded(1, "Against"),
  {
    name: "max_units",
    label: "Try up to",
    unit: "units",
    placeholder: "One more",
    when: (value) => value("kind") === "tradeoff" && !(value(MIX.name)?.length > 1),
  },
  { name: "runs", label: "Runs of each algorithm", when: compares },
  {
    name: "algorithms",
    label: "Algorithms",
    type: "several",
    choices: METAHEURISTICS,
    initial: METAHEURISTICS.map(([name]) => name),
    when: compares,
  },
];

export const MAIN = UNFOLDED.map(withDefault);

export const LOAD_SCALE = withDefault({
  name: "problem.load_scale",
  label: "Load scale",
  hint: "1.2 is 20 % more load.",
});

/** @type {Spec[]} */
export const PV_OUTPUT = [
  {
    ...curve("pv_model", "PV model", null, hasPv),
    type: "choice",
    initial: "pvwatts",
    choices: [
      ["pvwatts", "PVWatts, with losses"],
      ["linear", "The paper's straight line"],
    ],
    hint: "Where the weather gives irradiance.",
  },
  withDefault({
    ...curve("dc_ac_ratio", "DC/AC ratio", null, hasPvModel("pvwatts")),
    hint: "Sizes and costs per kW are of the AC rating.",
  }),
];

export const EXISTING = limit("existing_violations", {
  type: "choice",
  initial: "tolerate",
  choices: [
    ["tolerate", "May worsen a little"],
    ["no_worse", "May stay, but no worse"],
    ["mend", "Must be mended"],
  ],
});
/** @type {Test} */
const tolerates = (value) => value(EXISTING.name) === "tolerate";

/** @type {Test} */
const mayInject = (value) => !hostsLoad(value);
const ownCurve = () => "The earlier job's own curve";

/** @type {Record<string, Spec[]>} */
const GROUPED = {
  "Objective and prices": [
    {
      name: "problem.objective",
      label: "Objective",
      type: "choice",
      choices: WHOLE_OBJECTIVES,
      hint: "With prices, any plan is valued.",
      when: placesUnits,
    },
    {
      name: "problem.loss_weight",
      label: "Weight of loss",
      hint: "1 is loss alone, 0 voltage deviation alone.",
      when: (value) =>
        placesUnits(value) &&
        ["problem.objective", "objectives.0", "objectives.1"].map(value).includes("loss_and_voltage"),
    },
    ...PRICES,
  ],
  "Mix and costs": [MIX],
  "Flexible connection": FLEXIBLE,
  "Queue ahead and given loads": [COMMITTED],
  "Sites and sizes": [
    {
      name: "problem.sites",
      label: "Sites",
      type: "choice",
      hint: "APLS ranks buses by loss sensitivity.",
      choices: [
        ["all", "Any bus"],
        ["apls", "APLS candidates"],
        ["apls_top", "Top APLS candidates"],
        ["listed", "The buses that I list"],
      ],
      when: choosesSites,
    },
    {
      name: "site_list",
      label: "Buses to choose from",
      type: "names",
      hint: "Such as 12, 17, 61.",
      when: (value) => choosesSites(value) && value("problem.sites") === "listed",
    },
    limit("excluded_buses", { type: "names", placeholder: "None", hint: "Such as 12, 17, 61.", when: hasNewUnits }),
    limit("min_kw", { when: placesUnits }),
    limit("max_kw", { placeholder: "No limit", when: hasNewUnits }),
    limit("max_kw_by_bus", {
      type: "numberByName",
      placeholder: "No limit",
      hint: "Such as 17=500, 61=1200.",
      when: hasNewUnits,
    }),
    limit("step_kw", { placeholder: "Any size", when: hasNewUnits }),
    { name: "problem.power_factor", label: "Power factor", placeholder: POWER_FACTORS.join(", ") },
    IMPORT_POWER_FACTOR,
    {
      name: "problem.absorb_kvar",
      label: "Units absorb reactive power",
      type: "flag",
      hint: "Otherwise they inject it.",
      when: mayInject,
    },
    {
      name: "problem.inverter.volt_var",
      label: "Volt-var",
      type: "choice",
      hint: "In place of a power factor. Such a plan is not proven.",
      when: mayInject,
      other: ownCurve,
      choices: [
        ["", "None"],
        ["ieee1547_a", "IEEE 1547, category A"],
        ["ieee1547_b", "IEEE 1547, category B"],
      ],
    },
    {
      name: "problem.inverter.volt_watt",
      label: "Volt-watt",
      when: mayInject,
      other: ownCurve,
      type: "choice",
      choices: [
        ["", "None"],
        ["ieee1547", "IEEE 1547"],
      ],
    },
    {
      name: "problem.single_phase",
      label: "Single-phase units",
      type: "flag",
      hint: "On a feeder with phases.",
      when: choosesSites,
    },
  ],
  "Tolerance and waivers": [
    limit("tolerance_pu", { hint: "How far one that ends past its limit may worsen.", when: tolerates }),
    limit("tolerance_pct", { hint: "And for unbalance.", when: tolerates }),
    limit("scope", {
      type: "choice",
      choices: [
        ["all", "The whole feeder"],
        ["primary", "The primary alone"],
      ],
      hint: "The primary leaves out service transformers and what lies behind them.",
    }),
    limit("waived", { type: "names", placeholder: "None", hint: "They are reported and not judged." }),
  ],
  "More limits": [
    limit("max_loading_pct", {
      blank: null,
      placeholder: "Not checked",
      hint: "Of rated lines and transformers.",
    }),
    limit("max_reverse_kw", { placeholder: "Not checked", hint: "Back into each source." }),
    limit("max_voltage_step_pu", { placeholder: "Not checked", hint: "When all new units trip." }),
    limit("max_unbalance_pct", { placeholder: "Not checked", hint: "Negative over positive sequence voltage." }),
    {
      name: "problem.light_load_scale",
      label: "Light load",
      ...PERCENT,
      hint: "The plan is also checked at this share of the load.",
      when: (value) => !hasProfile(value) && !hosts(value),
    },
    {
      name: "settled",
      label: "Also once controls have acted",
      type: "flag",
      hint: "With regulators or switched capacitors. It takes hours for a year of a large feeder, so it starts off there.",
      when: hosts,
    },
    limit("max_penetration", {
      ...PERCENT,
      hint: "All new PV and wind, as a share of the peak load plus loss.",
      when: placesUnits,
    }),
    limit("min_total_kw", { when: placesUnits }),
    limit("max_total_kw", { placeholder: "No limit", when: hasNewUnits }),
    limit("min_total_kvar", { when: placesUnits }),
    limit("max_total_kvar", { placeholder: "No limit", when: hasNewUnits }),
  ],
  "Use of the profile": [
    curve("rated_irradiance_w_m2", "Rated irradiance", "W/m²", hasPvModel("linear")),
    curve("system_losses_pct", "PV system losses", "%", hasPvModel("pvwatts")),
    curve("gamma_pct_per_c", "Temp. coefficient", "%/°C", hasPvModel("pvwatts")),
    curve("inverter_efficiency_pct", "Inverter efficiency", "%", hasPvModel("pvwatts")),
    curve("cut_in_m_s", "Cut-in wind speed", "m/s", hasWeather("wind")),
    curve("rated_m_s", "Rated wind speed", "m/s", hasWeather("wind")),
    curve("cut_out_m_s", "Cut-out wind speed", "m/s", hasWeather("wind")),
    {
      name: "problem.load_profiles",
      label: "Columns for loads",
      type: "textByName",
      hint: "The profile's column to follow, by bus or by id: 17=homes, load 4=mill.",
      when: hasProfile,
    },
    {
      name: "problem.load_q_profiles",
      label: "Columns for loads' kvar",
      type: "textByName",
      hint: "Where reactive power follows a column of its own.",
      when: hasProfile,
    },
    {
      name: "problem.generator_profiles",
      label: "Columns for generators",
      type: "textByName",
      hint: "Likewise for existing ones. pv_output_pu and wind_output_pu stand for the weather.",
      when: hasProfile,
    },
    {
      name: "problem.generator_q_profiles",
      label: "Columns for generators' kvar",
      type: "textByName",
      when: hasProfile,
    },
    {
      name: "problem.capacitor_profiles",
      label: "Columns for capacitors",
      type: "textByName",
      hint: "Likewise: 1 is on and 0 is off.",
      when: hasProfile,
    },
    {
      name: "problem.output_profile",
      label: "Column for the new units",
      type: "text",
      hint: "In place of the weather.",
      when: (value) => hasProfile(value) && hasNewUnits(value) && !hostsLoad(value),
    },
  ],
  Search: SEARCH,
};

export const FOLDED = Object.fromEntries(
  Object.entries(GROUPED).map(([title, specs]) => [title, specs.map(withDefault)]),
);
