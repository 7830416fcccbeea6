// The job form's feeder and profile: a choice among the stored ones, beside a place to drop new files.

import { get } from "./api.js";
import { fill, h } from "./dom.js";
import { field } from "./fields.js";
import { FEEDER, PROFILE } from "./import-options.js";
import { importZone } from "./importer.js";
import { count, feederName, kw, moment, profileContent, profileSize, pu } from "./words.js";

/** A field with `zone`, and `describe()`, which brings its hint up to date. */
function picker(kind, spec, hintFor) {
  const picked = field({ ...spec, type: "choice" });
  let described = null;

  async function describe() {
    const id = picked.get();
    if (id === described) return;
    described = id;
    fill(picked.hint, "…");
    const hint = await hintFor(id).catch((error) => error.message);
    if (id === described) fill(picked.hint, hint);
  }

  const zone = importZone(kind, (stored) => {
    spec.onStored?.(stored);
    picked.input.add(h("option", { value: stored.id }, stored.name || stored.id));
    picked.set(stored.id);
    picked.input.dispatchEvent(new Event("input", { bubbles: true }));
    picked.input.focus();
  });
  return { ...picked, zone, describe };
}

/** The same file is often imported more than once, so the time tells entries apart. */
const dated = (name, { created_at: created }) => (created ? `${name} (${moment(created)})` : name);

export function feederPicker(feeders, signal) {
  const choices = feeders.map((each) => [
    each.id,
    each.builtin ? `${each.id} (built in)` : dated(feederName(each), each),
  ]);
  return picker(FEEDER, { name: "feeder_id", label: "Feeder", initial: "ieee69", choices }, async (id) => {
    if (!id) return "That feeder is no longer stored. Choose another.";
    const { base_case: flow, warnings } = await get(`/v1/feeders/${id}`, signal);
    return [
      `${count(flow.buses.length, "bus", "buses")}, load ${kw(flow.load_kw)}, loss ${kw(flow.loss_kw)}, `,
      `lowest voltage ${pu(flow.min_voltage_pu)}. `,
      h(
        "a",
        { href: `#/feeders/${id}` },
        warnings.length ? `See it, with ${count(warnings.length, "warning")}` : "See the feeder",
      ),
    ];
  });
}

export function profilePicker(profiles) {
  const choices = [["", "None: one snapshot"], ...profiles.map((each) => [each.id, dated(each.name || each.id, each)])];
  const spec = { name: "problem.profile_id", label: "Profile", choices, onStored: (stored) => profiles.push(stored) };
  return picker(PROFILE, spec, async (id) => {
    const profile = profiles.find((each) => each.id === id);
    if (!profile) return "The feeder's own loads, with the new units at full output.";
    return `${profileSize(profile)}, with ${profileContent(profile)}. Every limit must hold in each.`;
  });
}
