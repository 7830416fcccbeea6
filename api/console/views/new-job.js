// The view that sets up a job. Its address may name a `feeder`, a `profile`, or a job to start `like`,
// with the changes of one of its presentation's reruns, by the name `rerun`.

import { existingGeneration, netLoadQuestion } from "../forms/existing-generation.js";
import { field, grid, unfoldAround, unplaced } from "../forms/fields.js";
import { EXISTING, FEEDER_HAS_PV, FOLDED, KIND, LOAD_SCALE, MAIN, PV_OUTPUT } from "../forms/job-fields.js";
import { nameAt, toRequest, toValues } from "../forms/job-request.js";
import { completedMix, MIX, UNITS } from "../forms/mix-fields.js";
import { feederPicker, profilePicker, weatherPicker } from "../forms/pickers.js";
import { get, getAll, post, Refusal } from "../lib/api.js";
import { actions, attempt, bullets, fill, fold, h, notice, section } from "../lib/dom.js";
import { patched } from "../lib/patch.js";
import { DEFAULTS, OWN_PROFILE } from "../lib/vocabulary.js";

/** @import { Read } from "../forms/fields.js" */
/** @import { Values } from "../forms/job-request.js" */
/** @import { JobRequest, ProblemItem, ProfileSummary, Visit } from "../lib/types.js" */
/** @import { FeederPicker } from "../forms/pickers.js" */

const DRAFT = "feederplan.draft";
const LARGE_BUSES = 1000;
/** What these fields start as on a larger feeder, where one run through a year takes many seconds. */
const EFFORT = { settled: false, "algorithm.time_limit_s": 120 };
const [WEATHER, NET_LOAD] = ["problem.weather_id", "problem.net_load"];

/** @param {Visit} visit */
export async function newJobView({ query, signal }) {
  const like = query.get("like");
  const [feeders, profiles, earlier, shown] = await Promise.all([
    getAll("/v1/feeders", signal),
    getAll("/v1/profiles", signal),
    like && get(`/v1/jobs/${encodeURIComponent(like)}/request`, signal),
    like && query.has("rerun") ? get(`/v1/jobs/${encodeURIComponent(like)}/presentation`, signal) : null,
  ]);
  signal.throwIfAborted();
  const form = new JobForm(feederPicker(feeders, signal), profiles, signal);
  const changes = shown?.reruns.find(({ name }) => name === query.get("rerun"))?.changes ?? {};
  /** @type {Values} */
  const values = earlier
    ? toValues(patched(earlier, changes), form.names())
    : JSON.parse(sessionStorage.getItem(DRAFT) ?? "{}");
  if (query.has("feeder")) values.feeder_id = query.get("feeder");
  if (feeders.some((each) => each.id === query.get("feeder") && each.profile_periods))
    values["problem.profile_id"] = OWN_PROFILE;
  if (query.has("profile")) values["problem.profile_id"] = query.get("profile");
  if (earlier) values[WEATHER] ??= null;
  if (query.has("feeder") || query.has("profile")) for (const name of [WEATHER, NET_LOAD]) delete values[name];
  if (query.has("feeder")) for (const name of Object.keys(EFFORT)) delete values[name];
  form.show(values);
  history.replaceState(null, "", "#/"); // From here on the draft holds the values, so a reload must not reset them.

  const profileId = values["problem.profile_id"];
  return [
    h("h1", {}, "New job"),
    h("p", { class: "lead" }, "Find where to connect PV, wind, capacitors or batteries on a feeder, and how large."),
    earlier && notice("plain", copiedWords(earlier)),
    profileId &&
      profileId !== OWN_PROFILE &&
      !profiles.some(({ id }) => id === profileId) &&
      notice("warn", "The profile is no longer stored. Choose another."),
    values[WEATHER] &&
      !profiles.some(({ id }) => id === values[WEATHER]) &&
      notice("warn", "The weather is no longer stored. Choose another."),
    form.node,
  ];
}

/** @param {JobRequest} request */
function copiedWords(request) {
  const { problem } = request;
  const algorithm = "algorithm" in request && request.algorithm;
  const left = [
    problem?.periods && "its own list of periods",
    Object.values(problem?.inverter ?? {}).some((each) => typeof each !== "string") && "its own inverter settings",
    ("algorithms" in request || (algorithm && algorithm.name !== DEFAULTS["algorithm.name"])) &&
      "any tuning that this form has no field for",
  ];
  const but = left.filter(Boolean).join(" and ");
  return `These are the settings of the earlier job${but && `, without ${but}`}.`;
}

class JobForm {
  idempotencyKey = "";

  /**
   * @param {FeederPicker} feeder
   * @param {ProfileSummary[]} profiles
   * @param {AbortSignal} signal
   */
  constructor(feeder, profiles, signal) {
    const profile = profilePicker(profiles);
    const weather = weatherPicker(profiles, feeder, profile);
    this.generation = existingGeneration(feeder, signal, () => this.update());
    this.netLoad = netLoadQuestion(profiles, feeder, profile, this.generation.now);
    const [kind, scale, pv, main] = [field(KIND), field(LOAD_SCALE), PV_OUTPUT.map(field), MAIN.map(field)];
    const name = field({ name: "name", label: "Name of the job", type: "text", placeholder: "Optional" });
    const existing = field(EXISTING);
    const toggle = () => {
      const toYear = !profile.get();
      profile.set(toYear ? profile.spec.initial : null);
      existing.set(toYear ? EXISTING.initial : DEFAULTS[EXISTING.name]);
      this.update();
    };
    this.preset = h("button", { type: "button", class: "link", onclick: toggle });
    this.pickers = /** @type {const} */ ([feeder, profile, weather]);
    feeder.input.addEventListener("input", () => feeder.hasProfile() && profile.set(OWN_PROFILE));
    feeder.input.addEventListener("input", () => this.suggestEffort(this.changedEffort()));
    this.folds = Object.entries(FOLDED).map(([title, specs]) => {
      const fields = specs.map(field);
      return { fields, node: fold(title, grid(fields)) };
    });
    const folded = this.folds.flatMap((each) => each.fields);
    this.fields = [...this.pickers, this.netLoad, scale, existing, ...pv, kind, ...main, ...folded, name];
    this.faults = h("div", { tabindex: -1 });

    const run = h("button", { class: "primary" }, "Run the job");
    const reset = h(
      "button",
      { type: "button", class: "link", onclick: () => this.show({ feeder_id: feeder.get() }) },
      "Back to the defaults",
    );
    /** @param {Event} event */
    const onsubmit = (event) => {
      event.preventDefault();
      attempt(run, () => this.submit());
    };
    this.node = h(
      "form",
      { class: "steps", onsubmit, oninput: () => this.update() },
      section("Network", h("div", { class: "pair" }, feeder.node, feeder.zone)),
      section(
        "Load and weather",
        h(
          "div",
          { class: "pair" },
          [h("div", {}, profile.node, h("div", { class: "hint" }, this.preset)), profile.zone],
          [weather.node, weather.zone],
        ),
        grid([this.netLoad, scale, existing, ...pv]),
      ),
      section(
        "Question",
        kind.node,
        grid(main),
        this.folds.map((each) => each.node),
      ),
      h("div", { class: "finish" }, name.node, actions(run, reset)),
      this.faults,
    );
  }

  names(fields = this.fields) {
    return fields.map((each) => each.spec.name);
  }

  /** @param {string} name */
  named(name) {
    const found = this.fields.find((each) => each.spec.name === name);
    if (!found) throw new Error(`The form has no field ${name}.`);
    return found;
  }

  /** @type {Read} */
  value = (name) => (name === FEEDER_HAS_PV ? this.generation.now().hasPv : (this.named(name).get() ?? null));

  applying() {
    return this.fields.filter((each) => !each.node.hidden);
  }

  /**
   * Fields that `values` leaves out go to their defaults. No value but a default stays folded away.
   * @param {Values} values
   */
  show(values) {
    for (const each of this.fields) {
      each.set(each.spec.name in values ? values[each.spec.name] : each.spec.initial);
      each.showFaults([]);
    }
    const [, , weather] = this.pickers;
    weather.resume(this.value, WEATHER in values);
    this.suggestEffort(values);
    this.update();
    for (const { node, fields } of this.folds) {
      node.open = fields.some((each) => !each.node.hidden && each.get() !== each.spec.initial);
    }
  }

  /** Those of the fields of EFFORT that `values` leaves out follow the size of the feeder. */
  suggestEffort(values = {}) {
    const isLarge = this.pickers[0].busCount() > LARGE_BUSES;
    for (const [name, ifLarge] of Object.entries(EFFORT)) {
      const each = this.named(name);
      if (!(name in values)) each.set(isLarge ? ifLarge : each.spec.initial);
    }
  }

  /** Those that hold neither of their suggestions, and so are the user's own. */
  changedEffort() {
    /** @param {[string, unknown]} entry */
    const isOwn = ([name, ifLarge]) => ![ifLarge, this.named(name).spec.initial].includes(this.value(name));
    return Object.fromEntries(Object.entries(EFFORT).filter(isOwn));
  }

  update() {
    const [feeder, profile, weather] = this.pickers;
    profile.offerOwn(feeder.hasProfile());
    this.generation.settled();
    const { value } = this;
    const [units, mix] = [this.named(UNITS.name), this.named(MIX.name)];
    mix.update?.(value);
    const groups = completedMix(value);
    if (
      String(groups.map((each) => each.technology)) !==
      String((mix.get() ?? []).map((/** @type {Values} */ each) => each.technology))
    ) {
      mix.set(groups);
      unfoldAround(mix.node);
    }
    units.update?.(value);
    weather.suggest(value);
    const values = Object.fromEntries(this.names().map((name) => [name, value(name)]));
    for (const each of this.fields) each.node.hidden = !(each.spec.when?.(value) ?? true);
    for (const { node, fields } of this.folds) node.hidden = fields.every((each) => each.node.hidden);
    weather.zone.hidden = weather.node.hidden;
    for (const picker of this.pickers) picker.describe();
    fill(this.preset, profile.get() ? "Use the paper's snapshot" : "Use a typical year");
    fill(this.faults);
    sessionStorage.setItem(DRAFT, JSON.stringify(values));
    // Sent again unchanged, after an answer was lost, the request gets the same job.
    this.idempotencyKey = crypto.getRandomValues(new Uint32Array(4)).join("-");
  }

  async submit() {
    await this.generation.settled();
    const unanswered = this.netLoad.unanswered();
    if (unanswered.length) return this.showFaults(unanswered);
    const json = toRequest(
      Object.fromEntries(this.applying().map((each) => [each.spec.name, each.get() ?? each.spec.blank])),
    );
    try {
      const job = await post("/v1/jobs", { json, headers: { "Idempotency-Key": this.idempotencyKey } });
      location.hash = `#/jobs/${job.id}`;
    } catch (error) {
      const faults = error instanceof Refusal ? error.faults : [];
      this.showFaults(faults);
      if (!faults.length) throw error;
    }
  }

  /** @param {ProblemItem[]} faults */
  showFaults(faults) {
    const fields = this.applying().flatMap((each) => [...(each.inner?.() ?? []), each]);
    const [names, units] = [this.names(fields), this.named(UNITS.name).get()];
    /** @param {string | undefined} name */
    const at = (name) => faults.filter((fault) => nameAt(fault.place, names, units) === name);
    for (const { spec, showFaults } of fields) {
      showFaults(at(spec.name).map((fault) => (fault.code === "missing_price" && spec.missing) || unplaced(fault)));
    }
    const marked = fields.filter((each) => each.input.ariaInvalid);
    const causes = [
      ...new Set(marked.map((each) => `Check “${each.spec.label}”.`)),
      ...at(undefined).map((fault) => fault.message),
    ];
    fill(this.faults, causes.length > 0 && notice("bad", h("strong", {}, "The job was not started"), bullets(causes)));
    if (causes.length) (marked[0]?.input ?? this.faults).focus();
  }
}
