// The API key: asked for when the server wants one, and kept for this tab only.

import { actions, h, modal, notice, required } from "./dom.js";

const ITEM = "feederplan.key";
const forget = required("#forget");
/** @type {Promise<boolean> | null} */
let asking = null;

export const storedKey = () => sessionStorage.getItem(ITEM);

/**
 * Resolves to whether a key was given. Requests that are refused together share one dialog.
 * @param {string | null} reason
 */
export function askForKey(reason) {
  asking ??= new Promise((resolve) => {
    // A header cannot carry other characters.
    const shape = { pattern: " *[!-~]+ *", title: "A key has no spaces or accented letters.", required: true };
    const input = h("input", { id: "key", type: "password", autocomplete: "off", ...shape });
    /** @param {Event} event */
    const onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(ITEM, input.value.trim());
      forget.hidden = false;
      dialog.close("given");
    };
    const dialog = modal(
      "This server needs an API key",
      reason && notice("bad", reason),
      h(
        "p",
        {},
        "The server's operator makes one with ",
        h("code", {}, "feederplan keys create"),
        ". The key is kept until you close this tab.",
      ),
      h(
        "form",
        { onsubmit },
        h("div", { class: "field" }, h("label", { for: "key" }, "API key"), input),
        actions(h("button", { class: "primary" }, "Continue")),
      ),
    );
    dialog.classList.add("small");
    dialog.addEventListener("close", () => {
      asking = null;
      resolve(dialog.returnValue === "given");
    });
  });
  return asking;
}

forget.hidden = !storedKey();
forget.addEventListener("click", () => {
  sessionStorage.clear();
  location.reload();
});
