// The job form's feeder and profile: a choice among the stored ones, beside a place to drop new files.

import { get, isUnanswered, whenBack } from "../lib/api.js";
import { fill, fold, h } from "../lib/dom.js";
import { namesIn, OWN_PROFILE, TECHNOLOGIES } from "../lib/vocabulary.js";
import { count, feederName, moment, profileContent, profileSize } from "../lib/words.js";
import { field } from "./fields.js";
import { FEEDER, PROFILE } from "./import-options.js";
import { importZone } from "./importer.js";
import { hasWeather } from "./job-conditions.js";

/** @import { Child } from "../lib/dom.js" */
/** @import { FeederSummary, ImportedFeeder, ProfileSummary } from "../lib/types.js" */
/** @import { Choice, Field, Read, Spec, Value } from "./fields.js" */
/** @import { Importable } from "./import-options.js" */

/** @typedef {ReturnType<typeof feederPicker>} FeederPicker */
/** @typedef {ReturnType<typeof profilePicker>} ProfilePicker */
/** @typedef {ReturnType<typeof weatherPicker>} WeatherPicker */

const WEATHER_FILES = { ...PROFILE, noun: "weather profile", formats: "Irradiance or wind: CSV, Excel or EPW" };

/**
 * A field with `zone`, and `describe()`, which brings its hint up to date.
 * @param {Importable} kind
 * @param {Spec & { known: { id: string | null }[], suits?: (stored: any) => boolean }} spec `known` gains each import.
 * @param {(id: Value) => Promise<Child>} [hintFor]
 */
function picker(kind, { known, suits = () => true, ...spec }, hintFor) {
  /** @param {Value} value */
  const isDeleted = (value) =>
    typeof value === "string" && value !== OWN_PROFILE && !known.some(({ id }) => id === value);
  /** @param {Value} value */
  const other = (value) => {
    if (Array.isArray(value)) return `The earlier job's ${count(value.length, "period")}`;
    return isDeleted(value) ? `A deleted ${kind.noun}` : "As in the earlier job";
  };
  const picked = field({ ...spec, type: "choice", other });
  const fault = () => isDeleted(picked.get()) && `The ${kind.noun} is no longer stored. Choose another.`;
  /** @type {Value} */
  let described = null;

  async function describe() {
    const id = picked.get();
    if (id === described) return;
    described = id;
    fill(picked.hint, !fault() && "…");
    if (fault()) return;
    const hint = await hintFor?.(id).catch((error) => {
      if (isUnanswered(error)) whenBack().then(describeAnew);
      return isUnanswered(error) ? error.message : `The ${kind.noun} cannot be described now.`;
    });
    if (id === described) fill(picked.hint, hint);
  }

  function describeAnew() {
    described = null;
    if (picked.node.isConnected) describe();
  }

  const zone = importZone(kind, (stored, isAwaited) => {
    if (!known.some(({ id }) => id === stored.id)) known.push(stored);
    const isOffered = picked.input.querySelector(`[value="${stored.id}"]`);
    if (!isOffered && (isAwaited || suits(stored))) {
      picked.input.append(h("option", { value: stored.id }, stored.name || stored.id));
    }
    if (!isAwaited) return;
    pick(picked, stored.id);
    picked.input.focus();
  });
  return { ...picked, zone, describe, fault };
}

/**
 * Sets a field as if the user had, with all that follows from that.
 * @param {Field} picked
 * @param {Value} value
 */
export function pick(picked, value) {
  picked.set(value);
  picked.input.dispatchEvent(new Event("input", { bubbles: true }));
}

/**
 * The same file is often imported more than once, so the time tells entries apart.
 * @type {(name: string, stored: { created_at: string | null }) => string}
 */
const dated = (name, { created_at: created }) => (created ? `${name} (${moment(created)})` : name);

/**
 * @param {FeederSummary[]} feeders
 * @param {AbortSignal} signal
 */
export function feederPicker(feeders, signal) {
  /** @type {Choice[]} */
  const choices = feeders.map((each) => [
    each.id,
    each.builtin ? `${each.id} (built in)` : dated(feederName(each), each),
  ]);
  /** @type {(FeederSummary | ImportedFeeder)[]} */
  const known = feeders;
  const spec = { name: "feeder_id", label: "Feeder", initial: "ieee69", choices, known };
  const picked = picker(FEEDER, spec, async (id) => {
    const { headline, notes: warnings } = await get(`/v1/feeders/${id}/presentation`, signal);
    return [
      `${headline}. `,
      h(
        "a",
        { href: `#/feeders/${id}` },
        warnings.length ? `See it, with ${count(warnings.length, "warning")}` : "See the feeder",
      ),
    ];
  });
  const chosen = () => known.find((each) => each.id === picked.get());
  return {
    ...picked,
    busCount() {
      const feeder = chosen();
      if (!feeder) return 0;
      return "bus_count" in feeder ? feeder.bus_count : feeder.base_case.buses.length;
    },
    isStored: () => feeders.some((each) => each.id === picked.get() && !each.builtin),
    hasProfile: () => Boolean(chosen()?.profile_periods),
    profileWeather: () => chosen()?.profile_weather ?? [],
  };
}

/** @type {(profile: ProfileSummary) => Choice} */
const choiceOf = (each) => [each.id, each.builtin ? `${each.id} (built in)` : dated(each.name || each.id, each)];

/** @param {ProfileSummary[]} profiles */
export function profilePicker(profiles) {
  /** @type {Choice[]} */
  const choices = [["", "None: one snapshot"], [OWN_PROFILE, "The feeder's own"], ...profiles.map(choiceOf)];
  const spec = { name: "problem.profile_id", label: "Profile", initial: "typical-year", choices, known: profiles };
  const picked = picker(PROFILE, spec, async (id) => {
    if (id === OWN_PROFILE) return "The periods that came with the feeder's file. Limits are checked in each.";
    if (Array.isArray(id)) return "They were given with its request. Limits are checked in each.";
    const profile = profiles.find((each) => each.id === id);
    if (!profile) return "The feeder's own loads, with the new units at full output. That flatters PV and wind.";
    const about = `${profileSize(profile)}, with ${profileContent(profile)}.`;
    return [about, profile.description && fold("Where it comes from", profile.description)];
  });

  /**
   * The feeder's own profile is on offer only where there is one.
   * @param {boolean} offered
   */
  function offerOwn(offered) {
    const option = /** @type {HTMLOptionElement} */ (picked.input.querySelector(`[value=${OWN_PROFILE}]`));
    option.hidden = option.disabled = !offered;
    if (!offered && option.selected) picked.set(spec.initial);
  }

  return { ...picked, offerOwn };
}

const FOLLOW_WEATHER = namesIn(TECHNOLOGIES, (row) => row.shape === "weather");
const LONGEST_PERIOD_H = 3; // The service lays no weather on longer ones.

/**
 * The technologies that a stored or built-in profile has weather for.
 * @param {ProfileSummary} [profile]
 */
const weatherOf = (profile) =>
  FOLLOW_WEATHER.filter((each) => {
    const { weather_column: weather, output_column: output } = TECHNOLOGIES[each];
    return [weather, output, "output_pu"].some((name) => profile?.series.includes(name));
  });

/**
 * Weather for the feeder's own profile, or for a stored one that lacks it.
 * @param {ProfileSummary[]} profiles
 * @param {FeederPicker} feeder
 * @param {ProfilePicker} profile
 */
export function weatherPicker(profiles, feeder, profile) {
  /** @param {ProfileSummary} each */
  const suits = (each) => weatherOf(each).length > 0 && each.hours >= 24;
  /** @type {Choice[]} */
  const choices = [["", "None added"], ...profiles.filter(suits).map(choiceOf)];
  const stored = () => profiles.find((each) => each.id === profile.get());
  const isOwn = () => profile.get() === OWN_PROFILE;
  const fits = () => {
    const chosen = stored();
    return isOwn() || (chosen !== undefined && chosen.hours <= LONGEST_PERIOD_H * chosen.period_count);
  };
  /** @param {Read} value */
  const lacking = (value) => {
    const given = isOwn() ? feeder.profileWeather() : weatherOf(stored());
    return FOLLOW_WEATHER.some((each) => hasWeather(each)(value) && !given.includes(each));
  };
  /** @param {Read} value */
  const lacks = (value) => fits() && !value("problem.output_profile") && lacking(value);
  /** @type {(value: Read) => boolean} */
  const when = (value) => isOwn() || lacks(value) || Boolean((fits() || profile.fault()) && picked.get());
  const spec = { name: "problem.weather_id", label: "Weather", choices, when, known: profiles, suits };
  const picked = picker(WEATHER_FILES, spec);
  let [lacked, suggested] = [false, false];
  picked.input.addEventListener("input", () => (suggested = false));

  /**
   * Suggests a typical year as the profile comes to lack weather, and takes that back once it has its own.
   * @param {Read} value
   */
  function suggest(value) {
    if (lacks(value) && !lacked && !picked.get()) {
      picked.set(profile.spec.initial);
      suggested = true;
    } else if (!lacks(value) && suggested) {
      picked.set(null);
      suggested = false;
    }
    lacked = lacks(value);
  }

  /**
   * Goes on from a form that was filled in. If that `stated` the weather, even as none, it stays.
   * @param {Read} value
   * @param {boolean} stated
   */
  function resume(value, stated) {
    lacked = stated && lacks(value);
    suggested = lacked && picked.get() === profile.spec.initial;
  }

  function describe() {
    const without = lacked
      ? "The profile has no weather, so the new units would run at their rating day and night."
      : "The new units follow what the profile itself gives.";
    const laid = !picked.fault() && "It is laid on the profile's periods. The result says how.";
    fill(picked.hint, picked.get() ? laid : without);
  }

  return { ...picked, suggest, resume, describe };
}
