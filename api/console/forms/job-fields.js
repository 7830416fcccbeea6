// The fields of a job request. `name` is a field's path in the request; `when(value)` says if it applies.

import { MIX, PRICES, UNITS } from "./mix-fields.js";
import { KINDS, limitName } from "../lib/words.js";

const isKind =
  (...kinds) =>
  (value) =>
    kinds.includes(value("kind"));
const placesUnits = isKind("optimize", "tradeoff", "compare");
const evaluates = isKind("evaluate");
const choosesSites = (value) => !evaluates(value);
const hasAlgorithm = isKind("optimize", "tradeoff");
const compares = isKind("compare");
const isExact = (value) => hasAlgorithm(value) && value("algorithm.name") === "exact";
const isMetaheuristic = (value) => hasAlgorithm(value) && !isExact(value);
const hasPopulation = (value) => isMetaheuristic(value) || compares(value);
const hasProfile = (value) => Boolean(value("problem.profile_id"));
const hasMix = (value) => value("kind") !== "hosting_capacity" && Boolean(value(MIX.name));
const hasTechnology = (value) => !evaluates(value) && !hasMix(value);
/** Whether the job has new units of this technology, and periods. */
export const hasWeather = (technology) => (value) => {
  const units = hasTechnology(value) ? [{ technology: value("problem.technology") }] : value(evaluates(value) ? UNITS.name : MIX.name);
  return hasProfile(value) && units.some((each) => each.technology === technology);
};

const limit = (name, unit, rest) => ({ name: `problem.limits.${name}`, label: limitName(name), unit, ...rest });
const curve = (name, label, unit, initial, technology) => ({
  name: `problem.output_curve.${name}`,
  label,
  unit,
  initial,
  when: hasWeather(technology),
});
const proof = (path, when) => [
  { name: `${path}.gap`, label: "Gap to prove", initial: 0.0001, hint: "0.0001 is 0.01 % of the objective.", when },
  {
    name: `${path}.time_limit_s`,
    label: "Time limit",
    unit: "s",
    initial: 60,
    hint: "Then the best plan so far is given.",
    when,
  },
];
const seed = (name, when) => ({
  name,
  label: "Seed",
  placeholder: "At random",
  hint: "The same seed repeats a result.",
  when,
});

const METAHEURISTICS = [
  ["malo", "MALO: ant lions with Levy flights"],
  ["alo", "ALO: ant lions"],
  ["bat", "BAT: bats"],
  ["abc", "ABC: bee colony"],
];

const OBJECTIVES = [
  ["loss_and_voltage", "Loss and voltage"],
  ["cost", "Yearly cost"],
  ["emissions", "Emissions"],
  ["stability", "Voltage stability"],
  ["capacity", "Most PV and wind"],
];
const traded = (place, label, initial) => ({
  name: `objectives.${place}`,
  label,
  type: "choice",
  initial,
  choices: [["loss", "Loss"], ["voltage", "Voltage deviation"], ...OBJECTIVES.slice(1), OBJECTIVES[0]],
  when: isKind("tradeoff"),
});

export const KIND = {
  name: "kind",
  label: "Kind of job",
  type: "one",
  initial: "optimize",
  choices: [
    ["optimize", KINDS.optimize, "Where to connect new units, and how large."],
    ["evaluate", KINDS.evaluate, "May these units connect, and how much may?"],
    ["hosting_capacity", KINDS.hosting_capacity, "The largest unit that each bus can take."],
    ["tradeoff", KINDS.tradeoff, "One aim against another, and what one more unit buys."],
    ["compare", KINDS.compare, "Many runs of each, against the proven optimum."],
  ],
};

export const MAIN = [
  UNITS,
  {
    name: "problem.technology",
    label: "Technology",
    type: "choice",
    initial: "pv",
    choices: [
      ["pv", "PV"],
      ["wind", "Wind"],
    ],
    when: hasTechnology,
  },
  {
    name: "problem.units",
    label: "Number of units",
    initial: 3,
    when: (value) => hasTechnology(value) && (placesUnits(value) || value("problem.sites") === "apls_top"),
  },
  limit("min_voltage_pu", "pu", { initial: 0.95 }),
  limit("max_voltage_pu", "pu", { initial: 1.05 }),
  traded(0, "Trade", "loss"),
  traded(1, "Against", "voltage"),
  {
    name: "max_units",
    label: "Try up to",
    unit: "units",
    placeholder: "One more",
    when: (value) => value("kind") === "tradeoff" && !(value(MIX.name)?.length > 1),
  },
  { name: "runs", label: "Runs of each algorithm", initial: 50, when: compares },
  {
    name: "algorithms",
    label: "Algorithms",
    type: "several",
    choices: METAHEURISTICS,
    initial: METAHEURISTICS.map(([name]) => name),
    when: compares,
  },
];

export const LOAD_SCALE = {
  name: "problem.load_scale",
  label: "Load scale",
  initial: 1,
  hint: "1.2 is 20 % more load.",
};

export const EXISTING = limit("existing_violations", null, {
  type: "choice",
  initial: "tolerate",
  choices: [
    ["tolerate", "May worsen a little"],
    ["no_worse", "May stay, but no worse"],
    ["mend", "Must be mended"],
  ],
});
const tolerates = (value) => value(EXISTING.name) === "tolerate";

export const FOLDED = {
  "Objective and prices": [
    {
      name: "problem.objective",
      label: "Objective",
      type: "choice",
      initial: "loss_and_voltage",
      choices: OBJECTIVES,
      hint: "With prices, any plan is valued.",
      when: placesUnits,
    },
    {
      name: "problem.loss_weight",
      label: "Weight of loss",
      initial: 0.6,
      hint: "1 is loss alone, 0 voltage deviation alone.",
      when: (value) =>
        placesUnits(value) && ["problem.objective", "objectives.0", "objectives.1"].map(value).includes("loss_and_voltage"),
    },
    ...PRICES,
  ],
  "Mix and costs": [MIX],
  "Sites and sizes": [
    {
      name: "problem.sites",
      label: "Sites",
      type: "choice",
      initial: "all",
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
    limit("excluded_buses", null, { type: "names", placeholder: "None", hint: "Such as 12, 17, 61." }),
    limit("min_kw", "kW", { initial: 0, when: placesUnits }),
    limit("max_kw", "kW", { placeholder: "No limit" }),
    limit("max_kw_by_bus", "kW", { type: "numberByName", placeholder: "No limit", hint: "Such as 17=500, 61=1200." }),
    limit("step_kw", "kW", { placeholder: "Any size" }),
    { name: "problem.power_factor", label: "Power factor", placeholder: "PV 1, wind 0.866" },
    {
      name: "problem.absorb_kvar",
      label: "Units absorb reactive power",
      type: "flag",
      initial: false,
      hint: "Otherwise they inject it.",
    },
    {
      name: "problem.inverter.volt_var",
      label: "Volt-var",
      type: "choice",
      hint: "In place of a power factor. Such a plan is not proven.",
      choices: [
        ["", "None"],
        ["ieee1547_a", "IEEE 1547, category A"],
        ["ieee1547_b", "IEEE 1547, category B"],
      ],
    },
    {
      name: "problem.inverter.volt_watt",
      label: "Volt-watt",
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
      initial: false,
      hint: "On a feeder with phases.",
      when: choosesSites,
    },
  ],
  "Tolerance and waivers": [
    limit("tolerance_pu", "pu", { initial: 0.002, hint: "How far one that ends past its limit may worsen.", when: tolerates }),
    limit("tolerance_pct", "points", { initial: 1, hint: "And for unbalance.", when: tolerates }),
    limit("scope", null, {
      type: "choice",
      initial: "all",
      choices: [
        ["all", "The whole feeder"],
        ["primary", "The primary alone"],
      ],
      hint: "The primary leaves out service transformers and what lies behind them.",
    }),
    limit("waived", null, { type: "names", placeholder: "None", hint: "They are reported and not judged." }),
  ],
  "More limits": [
    limit("max_loading_pct", "%", {
      initial: 100,
      blank: null,
      placeholder: "Not checked",
      hint: "Of rated lines and transformers.",
    }),
    limit("max_reverse_kw", "kW", { placeholder: "Not checked", hint: "Back into each source." }),
    limit("max_voltage_step_pu", "pu", { placeholder: "Not checked", hint: "When all new units trip." }),
    limit("max_unbalance_pct", "%", { placeholder: "Not checked", hint: "Negative over positive sequence voltage." }),
    {
      name: "problem.light_load_scale",
      label: "Light load",
      initial: 0.3,
      hint: "The plan is also checked at this share of the load.",
      when: (value) => !hasProfile(value) && value("kind") !== "hosting_capacity",
    },
    {
      name: "settled",
      label: "Also once controls have acted",
      type: "flag",
      initial: true,
      hint: "With regulators or switched capacitors. It takes hours for a year of a large feeder, so it starts off there.",
      when: isKind("hosting_capacity"),
    },
    limit("max_penetration", null, {
      initial: 0.75,
      hint: "max_penetration: all new PV and wind, as a share of the peak load plus loss.",
      when: placesUnits,
    }),
    limit("min_total_kw", "kW", { initial: 0, when: placesUnits }),
    limit("max_total_kw", "kW", { placeholder: "No limit" }),
    limit("min_total_kvar", "kvar", { initial: 0, when: placesUnits }),
    limit("max_total_kvar", "kvar", { placeholder: "No limit" }),
  ],
  "Use of the profile": [
    curve("rated_irradiance_w_m2", "Rated irradiance", "W/m²", 1000, "pv"),
    curve("cut_in_m_s", "Cut-in wind speed", "m/s", 3, "wind"),
    curve("rated_m_s", "Rated wind speed", "m/s", 12, "wind"),
    curve("cut_out_m_s", "Cut-out wind speed", "m/s", 25, "wind"),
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
    { name: "problem.generator_q_profiles", label: "Columns for generators' kvar", type: "textByName", when: hasProfile },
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
      when: hasProfile,
    },
  ],
  Search: [
    {
      name: "weights",
      label: "Weights to trace",
      type: "numbers",
      placeholder: "0, 0.1, … 1",
      when: isKind("tradeoff"),
    },
    {
      name: "algorithm.name",
      label: "Algorithm",
      type: "choice",
      initial: "exact",
      choices: [["exact", "Exact: proves its plan if it can"], ...METAHEURISTICS],
      when: hasAlgorithm,
    },
    ...proof("algorithm", isExact),
    { name: "algorithm.population", label: "Population", initial: 30, when: hasPopulation },
    { name: "algorithm.iterations", label: "Iterations", initial: 100, when: hasPopulation },
    seed("algorithm.seed", isMetaheuristic),
    seed("seed", compares),
    ...proof("exact", compares),
    {
      name: "equal_evaluations",
      label: "Equal evaluations",
      type: "flag",
      initial: false,
      hint: "ABC otherwise spends twice as many.",
      when: compares,
    },
  ],
};
