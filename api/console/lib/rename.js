// The button and the dialog that rename a feeder, a profile or a job.

import { rename } from "./api.js";
import { actions, announce, attempt, h, modal, newId } from "./dom.js";

/** @import { Attributes } from "./dom.js" */

/** As the API limits a name. */
const MOST_CHARACTERS = 200;

/**
 * A view's `refresh` will do for `onRenamed`: the button keeps its id, and so the focus.
 * @param {"feeder" | "profile" | "job"} noun
 * @param {{ id: string, name: string }} item
 * @param {(name: string) => unknown} onRenamed
 * @param {Attributes} attributes
 */
export function renameButton(noun, item, onRenamed, attributes = {}) {
  let { name } = item;

  function onclick() {
    const id = newId();
    // A job without a name is called by what it asks, but nothing else tells feeders or profiles apart.
    const needed = noun !== "job" && { required: true, pattern: ".*\\S.*", title: "A name is more than spaces." };
    const input = h("input", { id, type: "text", value: name, maxlength: MOST_CHARACTERS, ...needed });
    const save = h("button", { class: "primary" }, "Save");
    const store = async () => {
      const typed = input.value.trim();
      await rename(`/v1/${noun}s/${item.id}`, typed);
      name = typed;
      dialog.close();
      announce(`The ${noun} is renamed.`);
      await onRenamed(name);
    };
    /** @param {Event} event */
    const onsubmit = (event) => {
      event.preventDefault();
      attempt(save, store);
    };
    const dialog = modal(
      `Rename the ${noun}`,
      h(
        "form",
        { onsubmit },
        h("div", { class: "field" }, h("label", { for: id }, "Name"), input),
        actions(save, h("button", { type: "button", onclick: () => dialog.close() }, "Cancel")),
      ),
    );
    dialog.classList.add("small");
    window.addEventListener("hashchange", () => dialog.close(), { once: true });
    input.select();
  }

  return h("button", { type: "button", id: `rename-${item.id}`, ...attributes, onclick }, "Rename");
}
