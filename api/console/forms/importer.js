// The dialog that reads a feeder's or a profile's files, asks what they leave open, and stores what the user has seen.

import { isUnanswered, post, Refusal, whenBack } from "../lib/api.js";
import { actions, announce, bullets, fill, fold, h, messageOf, modal, notice } from "../lib/dom.js";
import { ChosenFiles } from "./chosen-files.js";
import { dropzone } from "./dropzone.js";
import { field, grid } from "./fields.js";
import { storeOnce } from "./idempotency.js";
import { optionLabelling } from "./import-options.js";
import { unplaced } from "./labels.js";
import { readingOf } from "./reading.js";

/** @import { Imported, ProblemItem } from "../lib/types.js" */
/** @import { Choice, Field } from "./fields.js" */
/** @import { Importable } from "./import-options.js" */

/** @typedef {(stored: Imported, isAwaited: boolean) => void} OnStored */

/** A server that answers its health check and drops every upload must not be tried for ever. */
const MOST_RETRIES = 3;

/** @type {WeakMap<Element, { kind: Importable, onStored: OnStored }>} */
const zones = new WeakMap();

/**
 * `onStored` gets the API's answer to each import of this kind that ends while the zone is shown, wherever it began.
 * `isAwaited` says that it began here, and that its dialog was still open.
 * @param {Importable} kind
 * @param {OnStored} onStored
 */
export function importZone(kind, onStored) {
  const label = `Drop ${kind.noun} files here, or choose them`;
  /** @type {HTMLElement} */
  const zone = dropzone({ label, hint: kind.formats, multiple: true }, (files) =>
    new Import(kind, zone).files.add(files),
  );
  zones.set(zone, { kind, onStored });
  return zone;
}

class Import {
  /** Whether the reading on show is of the present files and options. */
  isRead = false;
  /** Storing goes on when the dialog closes, since the server may already have acted. */
  isStoring = false;
  /** Aborts the request under way, or the wait to send it again. */
  sending = new AbortController();

  /**
   * @param {Importable} kind
   * @param {HTMLElement} zone
   */
  constructor(kind, zone) {
    this.kind = kind;
    this.zone = zone;
    this.files = new ChosenFiles(() => this.send(true));
    this.options = kind.options.map(field);
    this.name = field({ name: "name", label: "Store it as", type: "text" });
    this.name.node.hidden = true;
    this.outcome = h("div", { tabindex: -1 });
    this.trouble = h("div", {});
    this.asked = grid([]);
    const options = h(
      "div",
      { oninput: () => this.outdate() },
      this.asked,
      fold("Change how it is read", grid(this.options)),
    );
    this.parts = [this.files.node, this.name.node, this.outcome, options];
    this.button = h("button", { class: "primary", hidden: true });
    /** @param {Event} event */
    const onsubmit = (event) => {
      event.preventDefault();
      if (!this.button.ariaDisabled) this.send(!this.isRead);
    };
    const close = h("button", { type: "button", onclick: () => this.dialog.close() }, "Close");
    this.dialog = modal(
      `Import a ${kind.noun}`,
      h("form", { onsubmit }, this.trouble, this.parts, actions(this.button, close)),
    );
    this.dialog.addEventListener("close", () => this.isStoring || this.sending.abort());
    window.addEventListener("hashchange", () => this.dialog.close(), { once: true });
  }

  outdate() {
    this.sending.abort();
    fill(this.trouble);
    this.settle(false);
  }

  /** @param {boolean} isRead */
  settle(isRead, label = isRead ? `Use this ${this.kind.noun}` : "Read again") {
    this.isRead = isRead;
    this.lock(false);
    this.name.node.hidden = !isRead && !this.name.input.ariaInvalid;
    this.outcome.classList.toggle("stale", !isRead && !this.outcome.querySelector(".notice.bad"));
    fill(this.button, label).ariaDisabled = null;
  }

  /**
   * Files and options that may be stored already must not change, or they would be stored a second time.
   * @param {boolean} isLocked
   */
  lock(isLocked) {
    for (const part of this.parts) part.inert = isLocked;
  }

  /** @param {boolean} isDryRun */
  async send(isDryRun, retries = MOST_RETRIES) {
    this.sending.abort();
    this.sending = new AbortController();
    const { signal } = this.sending;
    this.isStoring = !isDryRun;
    if (this.isStoring && this.dialog.open) this.button.focus({ preventScroll: true });
    this.lock(this.isStoring);
    Object.assign(fill(this.button, isDryRun ? "Reading…" : "Storing…"), { hidden: false, ariaDisabled: "true" });
    fill(this.trouble);
    for (const each of [this.name, ...this.options]) each.showFaults([]);
    this.files.noteChanges();
    try {
      if (isDryRun) this.showReading(await post(this.kind.path, { body: this.form(true), signal }));
      else this.finish(await this.store());
    } catch (error) {
      if (signal.aborted) return;
      const willRetry = isUnanswered(error) && retries > 0;
      if (willRetry) whenBack(signal).then(() => this.send(isDryRun, retries - 1));
      else if (!isDryRun && !this.dialog.open) document.body.appendChild(this.dialog).showModal();
      if (error instanceof Refusal && error.status === 422) this.showRefusal(error);
      else this.showTrouble(error, willRetry);
    }
  }

  /** The fields that are filled in, by name. */
  given() {
    const entries = [this.name, ...this.options].map((each) => [each.spec.name, each.get()]);
    return entries.filter(([, value]) => value !== undefined);
  }

  /** @param {boolean} isDryRun */
  form(isDryRun) {
    const form = new FormData();
    for (const { content, name } of this.files.all) form.append("files", content, name);
    for (const [name, value] of this.given()) form.append(name, value);
    form.append("dry_run", String(isDryRun));
    return form;
  }

  store() {
    const { path } = this.kind;
    return storeOnce(this.files.all, JSON.stringify([path, this.given()]), (key) =>
      post(path, { body: this.form(false), headers: { "Idempotency-Key": key } }),
    );
  }

  /** @param {Imported} stored */
  finish(stored) {
    const [wasOpen, done] = [this.dialog.open, `The ${this.kind.noun} ${stored.name} is stored.`];
    this.dialog.close();
    announce(done);
    if (!wasOpen) this.zone.append(h("small", {}, done));
    for (const zone of document.querySelectorAll(".dropzone")) {
      const { kind, onStored } = zones.get(zone) ?? {};
      if (kind?.path === this.kind.path) onStored?.(stored, wasOpen && zone === this.zone);
    }
  }

  /** @param {Imported} answer */
  showReading(answer) {
    fill(
      this.outcome,
      readingOf(answer, (warning) => this.curesOf(warning), this.files.texts()),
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
    const option = this.option(name);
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
   * What went wrong is no fault of the files, so the reading stays and the same request can be sent again.
   * @param {unknown} error
   * @param {boolean} willRetry
   */
  showTrouble(error, willRetry) {
    const { noun } = this.kind;
    const unstored = isUnanswered(error) ? `The ${noun} may not be stored yet` : `The ${noun} was not stored`;
    const next = willRetry && " Nothing is lost: this goes on by itself once the server is back.";
    fill(
      this.trouble,
      notice(
        "bad",
        h("strong", {}, this.isStoring ? unstored : "The files were not read"),
        h("p", {}, optionLabelling(this.kind, [])(messageOf(error)), next),
      ),
    );
    this.settle(this.isStoring, "Try again");
    this.lock(this.isStoring && isUnanswered(error));
    this.dialog.scrollTo(0, 0);
  }

  /**
   * A fault of an option stands at its field. One of a file brings up the fields that can settle it.
   * @param {Refusal} refusal
   */
  showRefusal({ message, faults }) {
    for (const fault of faults) this.offerChoices(fault);
    const fields = [this.name, ...this.options];
    const labelled = optionLabelling(this.kind, this.files.texts());
    /** @type {(each: Field, fault: ProblemItem) => boolean} */
    const isAt = (each, { place }) => place[0] === each.spec.name && each.get() !== undefined;
    const asked = this.options.filter((each) =>
      faults.some((fault) => isAt(each, fault) || fault.options.includes(each.spec.name)),
    );
    this.asked.append(...asked.map((each) => each.node));
    for (const each of fields) {
      each.showFaults(faults.filter((fault) => isAt(each, fault)).map((fault) => labelled(unplaced(fault))));
    }

    /** @param {ProblemItem} fault */
    const said = ({ choices, options, message }) =>
      (choices.length > 0 && this.option(options[0])?.spec.missing) || labelled(message);
    const others = faults.filter((fault) => !fields.some((each) => isAt(each, fault))).map(said);
    const title = asked.length ? "More is needed to read this" : "This cannot be read";
    const causes = faults.length ? others : [labelled(message)];
    fill(
      this.outcome,
      notice("bad", h("strong", {}, title), causes.length === 1 ? h("p", {}, causes) : bullets(causes, 4)),
    );
    this.settle(false);
    (fields.find((each) => each.input.ariaInvalid)?.input ?? asked[0]?.input ?? this.outcome).focus();
  }

  /** @param {string | undefined} name */
  option(name) {
    return this.options.find((each) => each.spec.name === name);
  }

  /**
   * Turns the field of a fault's option into a list of the values that the files offer for it.
   * @param {ProblemItem} fault
   */
  offerChoices({ options, choices }) {
    const typed = this.option(options[0]);
    if (!typed || !choices.length) return;
    /** @type {Choice[]} */
    const offered = [["", "Choose one"], ...choices.map((value) => /** @type {Choice} */ ([value, value]))];
    const list = field({ ...typed.spec, type: "choice", choices: offered, initial: typed.get(), wide: true });
    typed.node.replaceWith(list.node);
    this.options[this.options.indexOf(typed)] = list;
  }
}
