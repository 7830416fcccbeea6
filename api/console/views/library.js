// The views that list feeders and profiles, and take new ones. The address holds the page's cursor, `after`.

import { FEEDER, PROFILE } from "../forms/import-options.js";
import { importZone } from "../forms/importer.js";
import { get, remove } from "../lib/api.js";
import { action, actions, announce, h } from "../lib/dom.js";
import { renameButton } from "../lib/rename.js";
import { numbers, table } from "../lib/table.js";
import { feederName, fixed, moment, profileContent, profileSize } from "../lib/words.js";

/** @import { TableColumn } from "../lib/table.js" */
/** @import { FeederSummary, ProfileSummary, Visit } from "../lib/types.js" */
/** @import { Importable } from "../forms/import-options.js" */

/** @typedef {{ feeder: FeederSummary, profile: ProfileSummary }} Summaries */

const PAGE_ITEMS = 20;

/** @param {Visit} visit */
export const feederListView = (visit) =>
  listView(visit, FEEDER, "Feeders", [
    { title: "Feeder", text: (feeder) => h("a", { href: `#/feeders/${feeder.id}` }, feederName(feeder)) },
    numbers("Buses", (feeder) => feeder.bus_count, fixed),
  ]);

/** @param {Visit} visit */
export const profileListView = (visit) =>
  listView(visit, PROFILE, "Profiles", [
    { title: "Profile", text: (profile) => h("a", { href: `#/profiles/${profile.id}` }, profile.name || profile.id) },
    { title: "Length", text: profileSize },
    { title: "Holds", text: profileContent },
  ]);

/**
 * @template {keyof Summaries} Noun
 * @param {Visit} visit
 * @param {Importable<Noun>} kind
 * @param {string} title
 * @param {TableColumn<Summaries[Noun]>[]} ownColumns
 */
async function listView({ query, signal, refresh }, kind, title, ownColumns) {
  const [list, after] = [`${kind.noun}s`, query.get("after")];
  const path = `/v1/${list}?limit=${PAGE_ITEMS}${after ? `&after=${encodeURIComponent(after)}` : ""}`;
  const page = /** @type {{ items: Summaries[Noun][], next: string | null }} */ (await get(path, signal));

  /** @param {Summaries[Noun]} item */
  const erase = (item) => async () => {
    if (!confirm(`Delete the ${kind.noun} “${item.name}”? Jobs that use it keep their results.`)) return;
    await remove(`/v1/${list}/${item.id}`);
    announce(`The ${kind.noun} is deleted.`);
    await refresh();
  };
  /** @param {Summaries[Noun]} item */
  const offers = (item) =>
    actions(
      h("a", { href: `#/?${kind.noun}=${item.id}`, "aria-label": `Use in a job: ${item.name}` }, "Use in a job"),
      !item.builtin && renameButton(kind.noun, item, refresh, { class: "link", "aria-label": `Rename ${item.name}` }),
      !item.builtin && action("Delete", erase(item), { class: "link danger", "aria-label": `Delete ${item.name}` }),
    );
  const showNewest = () => {
    if (after) location.hash = `#/${list}`;
    else refresh();
  };
  /** @type {TableColumn<Summaries[Noun]>[]} */
  const columns = [
    ...ownColumns,
    { title: "Stored", text: (item) => (item.builtin || !item.created_at ? "Built in" : moment(item.created_at)) },
    { title: "Actions", text: offers },
  ];
  return [
    h("h1", {}, title),
    importZone(kind, showNewest),
    page.items.length
      ? table(title, columns, page.items, { stacked: true })
      : h("p", {}, `No ${kind.noun} is stored here.`),
    actions(
      after && h("a", { class: "button", href: `#/${list}` }, "Newest"),
      page.next && h("a", { class: "button", href: `#/${list}?after=${page.next}` }, "Older"),
    ),
  ];
}
