// The job form: its fields, which of them apply, its draft, and sending it.

import { post, Refusal } from "../lib/api.js";
import { actions, attempt, bullets, fill, fold, h, messageOf, notice, section } from "../lib/dom.js";
import { patched, same } from "../lib/patch.js";
import { DEFAULTS, OWN_PROFILE, SERIES } from "../lib/vocabulary.js";
import { existingGeneration, netLoadQuestion } from "./existing-generation.js";
import { field, grid, unfoldAround } from "./fields.js";
import { newKey } from "./idempotency.js";
import { FEEDER_HAS_PV, isEnvelope } from "./job-conditions.js";
import { placeFaults } from "./job-faults.js";
import { EXISTING, FOLDED, KIND, LOAD_SCALE, MAIN, PV_OUTPUT } from "./job-fields.js";
import { toRequest, toValues } from "./job-request.js";
import { KeptSettings } from "./kept-settings.js";
import { labelling } from "./labels.js";
import { completedMix, MIX } from "./mix-fields.js";
import { feederPicker, pick, profilePicker, weatherPicker } from "./pickers.js";
import { PROFILE_COLUMNS, UNIT_LISTS } from "./unit-fields.js";

/** @import { Field, Read } from "./fields.js" */
/** @import { Values } from "./job-request.js" */
/** @import { FeederSummary, ProfileSummary, Visit } from "../lib/types.js" */

const DRAFT = "feederplan.draft";
const LARGE_BUSES = 1000;
/** What these fields start as on a larger feeder, where one run through a year takes many seconds. */
const EFFORT = { settled: false, "algorithm.time_limit_s": 120 };

/** @returns {Values} */
export const draft = () => JSON.parse(sessionStorage.getItem(DRAFT) ?? "{}");

/** @param {Values} values */
function saveDraft(values) {
  sessionStorage.removeItem(DRAFT);
  try {
    sessionStorage.setItem(DRAFT, JSON.stringify(values));
  } catch {
    // A year of an earlier job's own periods may not fit. A reload then gives a fresh form, and not an older draft.
  }
}

export class JobForm {
  idempotencyKey = "";
  kept = new KeptSettings();
  /** Whether the groups of the mix are the user's own. Until then they come and go as the job needs them. */
  isOwnMix = false;
  /**
   * The names in EFFORT that the user has not set, which follow the size of the feeder.
   * @type {Set<string>}
   */
  following = new Set();

  /**
   * @param {FeederSummary[]} feeders
   * @param {ProfileSummary[]} profiles
   * @param {Visit} visit
   */
  constructor(feeders, profiles, { signal, refresh }) {
    this.profiles = profiles;
    this.refresh = refresh;
    const feeder = feederPicker(feeders, signal);
    const profile = profilePicker(profiles);
    const weather = weatherPicker(profiles, feeder, profile);
    this.generation = existingGeneration(feeder, signal, () => this.update());
    this.netLoad = netLoadQuestion(profiles, feeder, profile, this.generation.now);
    const [kind, scale, pv, main] = [field(KIND), field(LOAD_SCALE), PV_OUTPUT.map(field), MAIN.map(field)];
    const name = field({ name: "name", label: "Name of the job", type: "text", placeholder: "Optional" });
    const existing = field(EXISTING);
    const toggle = () => {
      const toYear = !profile.get();
      existing.set(toYear ? EXISTING.initial : DEFAULTS[EXISTING.name]);
      pick(profile, toYear ? profile.spec.initial : null);
    };
    // An envelope is about how the room changes with time, which a snapshot cannot show.
    kind.node.addEventListener("input", () => isEnvelope(this.value) && !profile.get() && toggle());
    this.preset = h("button", { type: "button", class: "link", onclick: toggle });
    this.pickers = /** @type {const} */ ([feeder, profile, weather]);
    feeder.input.addEventListener("input", () => feeder.hasProfile() && pick(profile, OWN_PROFILE));
    feeder.input.addEventListener("input", () => this.suggestEffort());
    this.folds = Object.entries(FOLDED).map(([title, specs]) => {
      const fields = specs.map(field);
      return { fields, node: fold(title, grid(fields)) };
    });
    const folded = this.folds.flatMap((each) => each.fields);
    this.fields = [...this.pickers, this.netLoad, scale, existing, ...pv, kind, ...main, ...folded, name];
    for (const name of Object.keys(EFFORT)) {
      this.named(name).node.addEventListener("input", () => this.following.delete(name));
    }
    this.named(MIX.name).node.addEventListener("input", () => (this.isOwnMix = true));
    this.faults = h("div", { tabindex: -1 });

    const run = h("button", { class: "primary" }, "Run the job");
    const onclick = () => {
      this.show({ feeder_id: feeder.get() });
      this.unfoldChanges();
    };
    const reset = h("button", { type: "button", class: "link", onclick }, "Back to the defaults");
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
        this.kept.node,
      ),
      h("div", { class: "finish" }, name.node, actions(run, reset)),
      this.faults,
    );
  }

  names() {
    return this.fields.map((each) => each.spec.name);
  }

  /** Those of all fields, also of the fields of a unit and of a group. */
  specs() {
    const inner = [MIX, ...UNIT_LISTS].flatMap(({ name, fields }) =>
      fields.map((each) => ({ ...each, name: `${name}.${each.name}` })),
    );
    return [...this.fields.map((each) => each.spec), ...inner];
  }

  /** @param {string} name */
  named(name) {
    const found = this.fields.find((each) => each.spec.name === name);
    if (!found) throw new Error(`The form has no field ${name}.`);
    return found;
  }

  /** @type {Read} */
  value = (name) => {
    if (name === FEEDER_HAS_PV) return this.generation.now().hasPv;
    return name === PROFILE_COLUMNS ? this.columns() : (this.named(name).get() ?? null);
  };

  /** The named columns of the chosen profile. */
  columns() {
    const chosen = this.pickers[1].get();
    if (chosen === OWN_PROFILE) return this.generation.now().columns;
    if (Array.isArray(chosen)) return Object.keys(chosen[0].columns ?? {});
    return this.profiles.find(({ id }) => id === chosen)?.columns ?? [];
  }

  applying() {
    return this.fields.filter((each) => !each.node.hidden);
  }

  /**
   * Fields that `values` leaves out go to their defaults.
   * @param {Values} values
   */
  show(values) {
    for (const each of this.fields) {
      each.set(each.spec.name in values ? values[each.spec.name] : each.spec.initial);
      each.showFaults([]);
    }
    const [, , weather] = this.pickers;
    weather.resume(this.value, weather.spec.name in values);
    this.kept.set(values.kept ?? []);
    this.isOwnMix = values.isOwnMix ?? Boolean(values[MIX.name]);
    const suggested = Object.entries(this.effort()).filter(([name, value]) => (values[name] ?? value) === value);
    this.following = new Set(suggested.map(([name]) => name));
    this.suggestEffort();
    this.update();
  }

  /** No value but a default stays folded away. */
  unfoldChanges() {
    for (const { node, fields } of this.folds) {
      node.open = fields.some((each) => !each.node.hidden && !same(each.get(), each.spec.initial));
    }
  }

  /**
   * Shows an earlier job's request, and keeps beside the fields whatever they do not give back.
   * @param {Values} asked
   */
  async showRequest(asked) {
    this.show(toValues(asked, this.names()));
    await this.generation.settled();
    // A job without PV has the API's model of it, which nobody chose.
    const model = this.named(PV_OUTPUT[0].name);
    if (model.node.hidden) model.set(model.spec.initial);
    const isIdle = model.node.hidden && !this.generation.now().generates;
    const inUse = isIdle ? patched(asked, { problem: { output_curve: { pv_model: null } } }) : asked;
    this.kept.keep(inUse, this.shownRequest(), this.specs());
    this.update();
  }

  /** What the fields of EFFORT start as on the chosen feeder. */
  effort() {
    if (this.pickers[0].busCount() > LARGE_BUSES) return EFFORT;
    return Object.fromEntries(Object.keys(EFFORT).map((name) => [name, this.named(name).spec.initial]));
  }

  suggestEffort() {
    for (const [name, value] of Object.entries(this.effort()))
      if (this.following.has(name)) this.named(name).set(value);
  }

  update() {
    const [feeder, profile, weather] = this.pickers;
    profile.offerOwn(feeder.hasProfile() || Boolean(feeder.fault()));
    this.generation.settled().catch(() => {}); // Sending the form asks again, and says what went wrong.
    const { value } = this;
    const mix = this.named(MIX.name);
    for (const each of this.fields) each.update?.(value);
    const groups = completedMix(this.isOwnMix ? (mix.get() ?? []) : [], value);
    if (!same(groups, mix.get() ?? [])) {
      mix.set(groups);
      unfoldAround(mix.node);
    }
    for (const { name } of UNIT_LISTS) this.named(name).update?.(value);
    weather.suggest(value);
    const values = Object.fromEntries(this.names().map((name) => [name, value(name)]));
    for (const each of this.fields) each.node.hidden = !(each.spec.when?.(value) ?? true);
    for (const { node, fields } of this.folds) node.hidden = fields.every((each) => each.node.hidden);
    weather.zone.hidden = weather.node.hidden;
    for (const picker of this.pickers) picker.describe();
    fill(this.preset, profile.get() ? "Use the paper's snapshot" : "Use a typical year");
    fill(this.faults);
    this.kept.show(this.shownRequest());
    saveDraft({ ...values, kept: this.kept.all, isOwnMix: this.isOwnMix });
    // Sent again unchanged, after an answer was lost, the request gets the same job.
    this.idempotencyKey = newKey();
  }

  /** The request that the fields make. */
  shownRequest() {
    return toRequest(
      Object.fromEntries(this.applying().map((each) => [each.spec.name, each.get() ?? each.spec.blank])),
    );
  }

  async submit() {
    const labelled = this.labelling();
    try {
      await this.generation.settled();
      if (this.showOwnFaults(this.applying())) return this.sumUp([]);
      const json = this.kept.addedTo(this.shownRequest());
      const job = await post("/v1/jobs", { json, headers: { "Idempotency-Key": this.idempotencyKey } });
      location.hash = `#/jobs/${job.id}`;
    } catch (error) {
      if (!(error instanceof Refusal) || error.mayPass) throw error;
      // What was deleted since the form was shown is pointed out by a form with new lists. The draft keeps the rest.
      if (error.status === 404) return this.refresh();
      const causes = placeFaults(error.faults, this.inUse(), this.value, labelled);
      this.sumUp(error.faults.length ? causes : [labelled(messageOf(error))]);
    }
  }

  /** Rewords the server's messages. A profile's series are named in them as its fields are. */
  labelling() {
    const series = Object.entries(SERIES).map(([name, label]) => ({ name, label }));
    const ownTexts = this.profiles.flatMap(({ name, columns }) => [name, ...columns]);
    return labelling([...this.specs(), ...series], ownTexts);
  }

  /** The fields that apply, each list after those of its entries. */
  inUse() {
    return this.applying().flatMap((each) => [...(each.inner?.() ?? []), each]);
  }

  /**
   * Shows the faults that these fields know of themselves, and gives whether there is any.
   * @param {readonly Field[]} fields
   */
  showOwnFaults(fields) {
    for (const { fault, showFaults } of fields) showFaults([fault?.()].filter((each) => typeof each === "string"));
    return fields.some((each) => each.input.ariaInvalid);
  }

  /**
   * Says why the job was not started, and goes to the first field at fault.
   * @param {string[]} others The causes that stand at no field.
   */
  sumUp(others) {
    const marked = this.inUse().filter((each) => each.input.ariaInvalid);
    const causes = [...new Set(marked.map((each) => `Check “${each.spec.label}”.`)), ...others];
    fill(this.faults, notice("bad", h("strong", {}, "The job was not started"), bullets(causes)));
    (marked[0]?.input ?? this.faults).focus();
  }
}
