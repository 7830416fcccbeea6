// The files of one import. They are read as they are chosen, and none leaves the list unless the user takes it out.

import { actions, fill, h, notice } from "../lib/dom.js";
import { count } from "../lib/words.js";
import { dropzone } from "./dropzone.js";

/**
 * @typedef {object} Chosen
 * @property {string} name
 * @property {File} source The file on disk, which may change or be overwritten by the next export.
 * @property {Blob} content
 * @property {string} text The content, a character for each byte.
 */

const MOST_SHOWN = 12;

/** @param {File} source */
async function read(source) {
  const bytes = await source.arrayBuffer().catch(() => null);
  return (
    bytes && { name: source.name, source, content: new Blob([bytes]), text: new TextDecoder("latin1").decode(bytes) }
  );
}

/**
 * A browser refuses to read a file that has changed since it was chosen.
 * @param {Chosen} file
 */
const hasChanged = ({ source }) =>
  source
    .slice(0, 1)
    .arrayBuffer()
    .then(
      () => false,
      () => true,
    );

/** @type {(one: Chosen, other: Chosen) => boolean} */
export const isSameFile = (one, other) => one.name === other.name && one.text === other.text;

/** @param {{ name: string }[]} files */
const named = (files) =>
  files.length > 1 ? `${files[0].name} and ${count(files.length - 1, "other")}` : files[0].name;

export class ChosenFiles {
  /** @type {Chosen[]} */
  all = [];
  list = h("ul", { class: "files", "aria-label": "Files" });
  remarks = h("div", { role: "status" });
  changes = h("div", { role: "status" });

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.onChange = onChange;
    const more = dropzone({ label: "Add a file", multiple: true }, (files) => this.add(files));
    this.node = h("div", {}, h("div", { class: "chosen" }, this.list, more), this.remarks, this.changes);
  }

  /**
   * A file with an earlier one's name may be the next month's export, or that file mended. Only the user knows.
   * @param {File[]} sources
   */
  async add(sources) {
    const files = await Promise.all(sources.map(read));
    const [earlier, all] = [this.all, [...this.all]];
    const repeated = [];
    for (const file of files.filter((each) => each !== null)) {
      if (all.some((other) => isSameFile(file, other))) repeated.push(file);
      else all.push(file);
    }
    const namesakes = earlier.filter((old) => all.slice(earlier.length).some((file) => file.name === old.name));
    const unread = sources.filter((_, k) => !files[k]);
    if (all.length > earlier.length) this.use(all);
    const onclick = () => this.use(all.filter((file) => !namesakes.includes(file)));
    fill(
      this.remarks,
      unread.length > 0 && notice("bad", `Left out: ${named(unread)}. The browser cannot open it as a file.`),
      repeated.length > 0 && notice("plain", `Already here, with the very same content: ${named(repeated)}.`),
      namesakes.length > 0 &&
        notice(
          "plain",
          h("p", {}, `Kept beside an earlier file of the same name: ${named(namesakes)}. Both are read.`),
          actions(h("button", { type: "button", onclick }, "Replace the earlier one")),
        ),
    );
  }

  /** @param {Chosen[]} files */
  use(files) {
    this.all = files;
    fill(this.remarks);
    this.show(MOST_SHOWN);
    this.onChange();
  }

  /** @param {number} most */
  show(most) {
    const { all } = this;
    /** @type {(file: Chosen, k: number) => HTMLElement} */
    const item = (file, k) => {
      // The server's messages number a second file of a name in the same way.
      const name = all.findIndex((other) => other.name === file.name) < k ? `${file.name} (${k + 1})` : file.name;
      const onclick = () => this.use(all.filter((other) => other !== file));
      const remove = h("button", { type: "button", class: "link", "aria-label": `Remove ${name}`, onclick }, "×");
      return h("li", {}, name, all.length > 1 && remove);
    };
    const rest = h("button", { type: "button", class: "link", onclick: () => this.show(Infinity) }, "Show all");
    fill(
      this.list,
      all.slice(0, most).map(item),
      all.length > most && h("li", {}, `and ${all.length - most} more`, rest),
    );
  }

  /** Their names and contents, which no message about them may reword. */
  texts() {
    return this.all.flatMap(({ name, text }) => [name, text]);
  }

  /** Says which files are no longer on disk as they were chosen, unless they have been added again. */
  async noteChanges() {
    const newest = [...new Map(this.all.map((file) => [file.name, file])).values()];
    const flags = await Promise.all(newest.map(hasChanged));
    const changed = newest.filter((_, k) => flags[k]);
    fill(
      this.changes,
      changed.length > 0 &&
        notice("warn", `Changed since it was chosen: ${named(changed)}. Add it again to read the new content.`),
    );
  }
}
