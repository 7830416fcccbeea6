// The settings of an earlier job that the form's fields do not give back. Each is shown, and sent while it is ticked.

import { fill, h } from "../lib/dom.js";
import { isObject, same } from "../lib/patch.js";
import { DEFAULTS } from "../lib/vocabulary.js";
import { count } from "../lib/words.js";
import { asAsked } from "./as-asked.js";
import { OF_NEW_UNITS } from "./envelope-offer.js";
import { textOf } from "./fields.js";
import { pathInSchema } from "./job-request.js";
import { readPath, writePath } from "./row-list.js";

/** @import { Spec, Value } from "./fields.js" */
/** @import { Values } from "./job-request.js" */

/** @typedef {(string | number)[]} Path */

/**
 * @typedef {object} Setting
 * @property {Path} path
 * @property {Value} value
 * @property {string} label
 * @property {Value} context What the form said around it. The setting applies only while the form says the same.
 * @property {boolean} isTicked
 */

const SIZE_LIMITS = /excluded_buses|max_penetration|(min|max|step)_(total_)?k/;
/**
 * What plays no part in each kind of job, and so is not worth keeping.
 * @type {Record<string, RegExp>}
 */
const NO_PART = {
  evaluate: /^problem\.(mix\.)?(units|sites|single_phase)$/,
  hosting_capacity: /^problem\.flexible\.rule$/,
  envelope: new RegExp(`^problem\\.(${OF_NEW_UNITS.join("|")}|limits\\.(${SIZE_LIMITS.source}))`),
};
const OF_THE_PROFILE = ["net_load", "weather_id", "schedule_kw"];

/**
 * What tells an algorithm, a group or a unit from the next.
 * @param {Value} entry
 */
const identity = (entry) => entry?.name ?? entry?.bus ?? entry?.technology;

/** @param {Value} value */
const isEmpty = (value) => value == null || value === "" || same(value, []);

/**
 * Yields the path of each value that the form's request lacks or has otherwise, a default being as good as none.
 * @param {Value} asked
 * @param {Value} shown
 * @param {Path} path
 * @returns {Generator<Path>}
 */
function* differences(asked, shown, path = []) {
  const isListOfSame =
    Array.isArray(asked) &&
    Array.isArray(shown) &&
    asked.every(identity) &&
    same(asked.map(identity), shown.map(identity));
  if (isObject(asked) || isListOfSame) {
    for (const step of isListOfSame ? asked.keys() : Object.keys(asked)) {
      yield* differences(readPath(asked, [step]), shown?.[step], [...path, step]);
    }
    return;
  }
  const usual = DEFAULTS[pathInSchema(path)];
  const [one, other] = [asked, shown].map((value) => (value === undefined ? usual : value));
  if (!same(one, other) && !(isEmpty(one) && isEmpty(other))) yield path;
}

/**
 * @param {Values} request
 * @param {Path} path
 */
const contextOf = (request, path) => ({
  value: readPath(request, path),
  kind: path[0] === "problem" ? null : request.kind,
  owner: ownerOf(request, path),
  profile: OF_THE_PROFILE.includes(String(path.at(-1))) ? request.problem.profile_id : null,
});

/** @type {(setting: Setting, request: Values) => boolean} */
const applies = ({ context, path }, request) => same(context, contextOf(request, path));

/**
 * The algorithm, group or unit that the setting belongs to, if any.
 * @param {Values} request
 * @param {Path} path
 */
function ownerOf(request, path) {
  const depth = path[0] === "algorithm" ? 1 : 1 + path.findIndex((step) => typeof step === "number");
  return depth ? identity(readPath(request, path.slice(0, depth))) : null;
}

/**
 * A setting that has no field anywhere in the form goes by the API's name, in which the user gave it.
 * @param {Values} asked
 * @param {Path} path
 * @param {Pick<Spec, "name" | "label" | "type" | "unit" | "choices">[]} specs
 */
function labelOf(asked, path, specs) {
  const [value, owner] = [readPath(asked, path), ownerOf(asked, path)];
  const spec = specs.find(({ name }) => name === pathInSchema(path));
  const isLong = Array.isArray(value) && (!spec || value.length > 8 || !value.length || value.some(isObject));
  const text = isLong ? count(value.length, "entry", "entries") : textOf(spec, value);
  const whose = owner && ` (${path[0] === "plan" || path[1] === "committed" ? "bus " : ""}${owner})`;
  return `${spec?.label ?? path.at(-1)}${whose ?? ""}: ${text}`;
}

export class KeptSettings {
  /** @type {Setting[]} */
  all = [];
  /** @type {HTMLElement[]} */
  labels = [];
  boxes = h("div", { class: "several" });
  node = h(
    "fieldset",
    { class: "field wide kept", hidden: true },
    h("legend", {}, "Also kept from the earlier job"),
    this.boxes,
    h("div", { class: "hint" }, "The form has no field for these in this job. Untick one to leave it out."),
  );

  /**
   * Keeps what was `asked` and is not in the request that the form has `shown` for it.
   * @param {Values} asked
   * @param {Values} shown
   * @param {Parameters<typeof labelOf>[2]} specs
   */
  keep(asked, shown, specs) {
    const paths = [...differences(asked, asAsked(shown))]
      .filter((path) => !same(readPath(asked, path), readPath(shown, path)))
      .filter((path) => !NO_PART[asked.kind]?.test(pathInSchema(path)));
    this.set(
      paths.map((path) => ({
        path,
        value: readPath(asked, path),
        label: labelOf(asked, path, specs),
        context: contextOf(shown, path),
        isTicked: true,
      })),
    );
  }

  /** @param {Setting[]} settings */
  set(settings) {
    this.all = settings;
    this.labels = settings.map((setting) => {
      const oninput = () => (setting.isTicked = !setting.isTicked);
      return h("label", {}, h("input", { type: "checkbox", checked: setting.isTicked, oninput }), setting.label);
    });
    fill(this.boxes, this.labels);
  }

  /**
   * Shows only the settings that still apply to the form's request.
   * @param {Values} shown
   */
  show(shown) {
    for (const [k, setting] of this.all.entries()) this.labels[k].hidden = !applies(setting, shown);
    this.node.hidden = this.labels.every((label) => label.hidden);
  }

  /**
   * A copy of the form's request, with those of them that are ticked.
   * @param {Values} shown
   */
  addedTo(shown) {
    const request = structuredClone(shown);
    for (const { path, value } of this.all.filter((each) => each.isTicked && applies(each, shown))) {
      writePath(request, path, value);
    }
    return request;
  }
}
