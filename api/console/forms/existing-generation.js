// What the job form learns from the chosen feeder's document, and asks because it already has generators.

import { get } from "../lib/api.js";
import { OWN_PROFILE } from "../lib/vocabulary.js";
import { field } from "./fields.js";

/** @import { FeederDetail } from "#openapi" */
/** @import { ProfileSummary } from "../lib/types.js" */
/** @import { Spec, Value } from "./fields.js" */
/** @import { FeederPicker, ProfilePicker } from "./pickers.js" */

/** @typedef {{ generates: boolean, hasPv: boolean, hasNetProfile: boolean, columns: string[] }} Existing */

/** @type {Existing} */
const NONE = { generates: false, hasPv: false, hasNetProfile: false, columns: [] };

/** @type {Spec} */
const NET_LOAD = {
  name: "problem.net_load",
  label: "Is the load net of the feeder's generators?",
  type: "one",
  choices: [
    ["true", "Yes, it is net", "As metered at the feeder's head. Their output is added back, or it would count twice."],
    ["false", "No, it is gross", "It is what the customers use. Nothing is added."],
  ],
};

/**
 * Learns what generation the chosen feeder has, and what columns its own profile has. It calls `onKnown` whenever it has learnt of some.
 * @param {FeederPicker} feeder
 * @param {AbortSignal} signal
 * @param {() => void} onKnown
 */
export function existingGeneration(feeder, signal, onKnown) {
  /** @type {Map<string, Existing>} */
  const known = new Map();
  /** @type {Map<string, Promise<void>>} */
  const asked = new Map();

  /** @param {string} id */
  async function learn(id) {
    const detail = /** @type {FeederDetail} */ (await get(`/v1/feeders/${id}`, signal));
    const { generators = [], profile } = detail.document;
    const giving = generators.filter((unit) => unit.p_kw > 0);
    const columns = Object.keys(profile?.columns ?? {});
    if (!giving.length && !columns.length) return;
    const hasPv = giving.some((unit) => unit.technology === "pv");
    known.set(id, { generates: giving.length > 0, hasPv, hasNetProfile: Boolean(profile?.net_load), columns });
    onKnown();
  }

  /** Resolves once the chosen feeder is known, and rejects if it cannot be read. No built-in one generates. */
  async function settled() {
    const id = feeder.get();
    if (!feeder.isStored()) return;
    if (!asked.has(id)) asked.set(id, learn(id));
    await asked.get(id)?.catch((error) => {
      asked.delete(id);
      throw error;
    });
  }

  return { settled, now: () => known.get(feeder.get()) ?? NONE };
}

/**
 * The question whether the load is net. It has no default, and is asked again for another feeder or profile.
 * @param {ProfileSummary[]} profiles
 * @param {FeederPicker} feeder
 * @param {ProfilePicker} profile
 * @param {() => Existing} existing
 */
export function netLoadQuestion(profiles, feeder, profile, existing) {
  const isMetered = () =>
    profiles.some((each) => each.id === profile.get() && !each.builtin && each.series.includes("load_scale"));
  const when = () => existing().generates && (profile.get() === OWN_PROFILE ? existing().hasNetProfile : isMetered());
  const radios = field({ ...NET_LOAD, when });
  for (const { input } of [feeder, profile]) input.addEventListener("input", () => radios.set(null));

  return {
    ...radios,
    get: () => (radios.get() ? radios.get() === "true" : undefined),
    set: (/** @type {Value} */ value) => radios.set(String(value)),
    fault: () => !radios.get() && "Choose one. The answer changes how much room the feeder has.",
  };
}
