// The dialog that reads a feeder's or a profile's files, asks what they leave open, and stores what the user has seen.

import { post, Refusal } from "../lib/api.js";
import { actions, announce, bullets, fill, fold, h, messageOf, modal, notice } from "../lib/dom.js";
import { dropzone } from "./dropzone.js";
import { field, grid, unplaced } from "./fields.js";
import { readingOf } from "./reading.js";

/** @import { Imported, ProblemItem } from "../lib/types.js" */
/** @import { Field, Spec } from "./fields.js" */
/** @import { Importable } from "./import-options.js" */

/**
 * `onStored` gets the API's answer.
 * @param {Importable} kind
 * @param {(stored: Imported) => void} onStored
 */
export function importZone(kind, onStored) {
  const label = `Drop ${kind.noun} files here, or choose them`;
  return dropzone({ label, hint: kind.formats, multiple: true }, (files) => new Import(kind, onStored).add(files));
}

const MOST_FILES_SHOWN = 12;

class Import {
  /** @type {File[]} */
  files = [];
  /** Whether the reading on show is of the present files and options. */
  isRead = false;
  /**
   * Of the request under way.
   * @type {AbortController | null}
   */
  sending = null;

  /**
   * @param {Importable} kind
   * @param {(stored: Imported) => void} onStored
   */
  constructor(kind, onStored) {
    this.kind = kind;
    this.onStored = onStored;
    this.options = kind.options.map(optionField);
    this.name = field({ name: "name", label: "Store it as", type: "text" });
    this.name.node.hidden = true;
    this.fileList = h("ul", { class: "files", "aria-label": "Files" });
    this.outcome = h("div", { tabindex: -1 });
    this.asked = grid([]);
    this.button = h("button", { class: "primary" });
    /** @param {Event} event */
    const onsubmit = (event) => {
      event.preventDefault();
      if (!this.sending) this.send(!this.isRead);
    };
    const more = { label: "Add a file", multiple: true };
    this.dialog = modal(
      `Import a ${kind.noun}`,
      h(
        "div",
        { class: "chosen" },
        this.fileList,
        dropzone(more, (files) => this.add(files)),
      ),
      h(
        "form",
        { onsubmit },
        this.name.node,
        this.outcome,
        this.asked,
        fold("Change how it is read", grid(this.options)),
        actions(this.button, h("button", { type: "button", onclick: () => this.dialog.close() }, "Close")),
      ),
    );
    for (const option of this.options) option.node.addEventListener("input", () => this.outdate());
    this.dialog.addEventListener("close", () => this.sending?.abort());
    window.addEventListener("hashchange", () => this.dialog.close(), { once: true });
  }

  /**
   * A file takes the place of one of the same name, which it most likely mends.
   * @param {File[]} files
   */
  add(files) {
    const kept = this.files.filter((old) => !files.some((file) => file.name === old.name));
    this.use([...kept, ...files]);
  }

  /** @param {File[]} files */
  use(files) {
    this.files = files;
    /** @param {File} file */
    const remover = (file) => {
      const onclick = () => this.use(files.filter((other) => other !== file));
      return h("button", { type: "button", class: "link", "aria-label": `Remove ${file.name}`, onclick }, "×");
    };
    /** @param {number} most */
    const show = (most) => {
      const rest = h("button", { type: "button", class: "link", onclick: () => show(Infinity) }, "Show all");
      fill(
        this.fileList,
        files.slice(0, most).map((file) => h("li", {}, file.name, files.length > 1 && remover(file))),
        files.length > most && h("li", {}, `and ${files.length - most} more`, rest),
      );
    };
    show(MOST_FILES_SHOWN);
    this.send(true);
  }

  outdate() {
    this.sending?.abort();
    this.settle(false);
  }

  /** @param {boolean} isRead */
  settle(isRead) {
    Object.assign(this, { isRead, sending: null });
    this.name.node.hidden = !isRead && !this.name.input.ariaInvalid;
    this.outcome.classList.toggle("stale", !isRead && !this.outcome.querySelector(".notice.bad"));
    fill(this.button, isRead ? `Use this ${this.kind.noun}` : "Read again").ariaDisabled = null;
  }

  /** @param {boolean} isDryRun */
  async send(isDryRun) {
    this.sending?.abort();
    this.sending = new AbortController();
    const { signal } = this.sending;
    fill(this.button, isDryRun ? "Reading…" : "Storing…").ariaDisabled = "true";
    for (const each of [this.name, ...this.options]) each.showFaults([]);
    try {
      const answer = await post(this.kind.path, { body: await this.form(isDryRun), signal });
      if (isDryRun) return this.showReading(answer);
      this.dialog.close();
      announce(`The ${this.kind.noun} ${answer.name} is stored.`);
      this.onStored(answer);
    } catch (error) {
      if (!signal.aborted) this.showRefusal(error);
    }
  }

  /** @param {boolean} isDryRun */
  async form(isDryRun) {
    const form = new FormData();
    for (const file of this.files) form.append("files", await contentOf(file), file.name);
    for (const each of [this.name, ...this.options]) {
      if (each.get() !== undefined) form.append(each.spec.name, each.get());
    }
    form.append("dry_run", String(isDryRun));
    return form;
  }

  /** @param {Imported} answer */
  showReading(answer) {
    fill(
      this.outcome,
      readingOf(answer, (warning) => this.curesOf(warning)),
    );
    this.name.input.setAttribute("placeholder", answer.name);
    this.settle(true);
    this.outcome.focus({ preventScroll: true });
    this.dialog.scrollTo(0, 0);
  }

  /**
   * A warning that ends in "Set spikes=repair to..., or spikes=keep" gets a button for each choice that it offers.
   * @param {string} warning
   */
  curesOf(warning) {
    const [advice, name] = warning.match(/ Set (\w+)=[^.]*\.$/) ?? [""];
    const option = this.options.find((each) => each.spec.name === name);
    const offered = (option?.spec.choices ?? []).filter(([value]) => value && advice.includes(`${name}=${value}`));
    return offered.map(([value, label]) => {
      const onclick = () => {
        if (!option) return;
        option.set(value);
        this.asked.append(option.node);
        this.send(true);
      };
      return h("button", { type: "button", onclick }, label);
    });
  }

  /**
   * A fault of an option stands at its field. One of a file brings up the fields that can settle it.
   * @param {unknown} error
   */
  showRefusal(error) {
    const [message, faults] = [messageOf(error), error instanceof Refusal ? error.faults : []];
    const fields = [this.name, ...this.options];
    /** @type {(each: Field, fault: ProblemItem) => boolean} */
    const isAt = (each, { place }) => place[0] === each.spec.name && each.get() !== undefined;
    const asked = this.options.filter((each) =>
      faults.some((fault) => isAt(each, fault) || fault.options.includes(each.spec.name)),
    );
    this.asked.append(...asked.map((each) => each.node));
    for (const each of fields) each.showFaults(faults.filter((fault) => isAt(each, fault)).map(unplaced));

    const others = faults.filter((fault) => !fields.some((each) => isAt(each, fault))).map((fault) => fault.message);
    const title = asked.length ? "More is needed to read this" : "This cannot be read";
    const why = !faults.length ? h("p", {}, message) : others.length === 1 ? h("p", {}, others) : bullets(others, 4);
    fill(this.outcome, notice("bad", h("strong", {}, title), why));
    this.settle(false);
    (fields.find((each) => each.input.ariaInvalid)?.input ?? asked[0]?.input ?? this.outcome).focus();
  }
}

/**
 * The server's messages call an option by its name, so its field shows that too.
 * @param {Spec} spec
 */
function optionField(spec) {
  return field({ ...spec, hint: [h("code", {}, spec.name), " ", spec.hint] });
}

/**
 * A browser will not send a file that has changed since it was chosen, and would blame the network.
 * @param {File} file
 */
async function contentOf(file) {
  try {
    return new Blob([await file.arrayBuffer()]);
  } catch {
    throw new Error(`${file.name} is a folder, or has changed since it was chosen. Choose the file again.`);
  }
}
