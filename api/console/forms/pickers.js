// The job form's feeder and profile: a choice among the stored ones, beside a place to drop new files.

import { get } from "../lib/api.js";
import { fill, fold, h } from "../lib/dom.js";
import { namesIn, OWN_PROFILE, TECHNOLOGIES } from "../lib/vocabulary.js";
import { count, feederName, moment, profileContent, profileSize } from "../lib/words.js";
import { field } from "./fields.js";
import { FEEDER, PROFILE } from "./import-options.js";
import { importZone } from "./importer.js";
import { hasWeather } from "./job-fields.js";

/** @import { Child } from "../lib/dom.js" */
/** @import { FeederSummary, ImportedFeeder, ProfileSummary } from "../lib/types.js" */
/** @import { Choice, Read, Spec } from "./fields.js" */
/** @import { Importable } from "./import-options.js" */

/** @typedef {ReturnType<typeof feederPicker>} FeederPicker */
/** @typedef {ReturnType<typeof profilePicker>} ProfilePicker */
/** @typedef {ReturnType<typeof weatherPicker>} WeatherPicker */

const WEATHER_FILES = { ...PROFILE, noun: "weather profile", formats: "Irradiance or wind: CSV, Excel or EPW" };

/**
 * A field with `zone`, and `describe()`, which brings its hint up to date.
 * @param {Importable} kind
 * @param {Spec & { onStored(stored: any): void }} spec
 * @param {(id: string | undefined) => Promise<Child>} [hintFor]
 */
function picker(kind, spec, hintFor) {
  const picked = field({ ...spec, type: "choice" });
  /** @type {string | null | undefined} */
  let described = null;

  async function describe() {
    const id = picked.get();
    if (id === described) return;
    described = id;
    fill(picked.hint, "…");
    const hint = await hintFor?.(id).catch((error) => error.message);
    if (id === described) fill(picked.hint, hint);
  }

  const zone = importZone(kind, (stored) => {
    spec.onStored(stored);
    picked.input.append(h("option", { value: stored.id }, stored.name || stored.id));
    picked.set(stored.id);
    picked.input.dispatchEvent(new Event("input", { bubbles: true }));
    picked.input.focus();
  });
  return { ...picked, zone, describe };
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
  /** @param {ImportedFeeder} stored */
  const onStored = (stored) => known.push(stored);
  const spec = { name: "feeder_id", label: "Feeder", initial: "ieee69", choices, onStored };
  const picked = picker(FEEDER, spec, async (id) => {
    if (!id) return "That feeder is no longer stored. Choose another.";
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
    isBuiltin: () => feeders.some((each) => each.id === picked.get() && each.builtin),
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
  /** @param {ProfileSummary} stored */
  const onStored = (stored) => profiles.push(stored);
  const spec = { name: "problem.profile_id", label: "Profile", initial: "typical-year", choices, onStored };
  const picked = picker(PROFILE, spec, async (id) => {
    if (id === OWN_PROFILE) return "The periods that came with the feeder's file. Limits are checked in each.";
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
  const sources = profiles.filter((each) => weatherOf(each).length && each.hours >= 24);
  /** @type {Choice[]} */
  const choices = [["", "None added"], ...sources.map(choiceOf)];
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
  const when = (value) => isOwn() || lacks(value) || (fits() && Boolean(picked.get()));
  /** @param {ProfileSummary} each */
  const onStored = (each) => profiles.push(each);
  const picked = picker(WEATHER_FILES, { name: "problem.weather_id", label: "Weather", choices, when, onStored });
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
    fill(picked.hint, picked.get() ? "It is laid on the profile's periods. The result says how." : without);
  }

  return { ...picked, suggest, resume, describe };
}
