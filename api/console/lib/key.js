// Who is signed in: the API key and its user, kept for this tab only. A page only ever serves one user.

import { send, unanswered } from "./connection.js";
import { actions, attempt, fill, h, modal, notice, required } from "./dom.js";

const [KEY, USER] = ["feederplan.key", "feederplan.user"];
/** @type {Promise<boolean> | null} */
let asking = null;
let user = sessionStorage.getItem(USER);

export const storedKey = () => sessionStorage.getItem(KEY);

/** @type {(key: string) => Promise<string>} */
const ownerOf = async (key) => (await (await send("/v1/usage", key)).json().catch(unanswered)).user;

/**
 * Resolves to whether this page's user gave a key. Requests that are refused together share one dialog.
 * A key of any other user loads the page anew, and so whatever waits here is never sent under that key.
 * @param {string | null} reason
 */
export function askForKey(reason, title = "This server needs an API key") {
  asking ??= new Promise((resolve) => {
    // A header cannot carry other characters.
    const shape = { pattern: " *[!-~]+ *", title: "A key has no spaces or accented letters.", required: true };
    const input = h("input", { id: "key", type: "password", autocomplete: "off", ...shape });
    const [refusal, submit] = [reason && notice("bad", reason), h("button", { class: "primary" }, "Continue")];

    async function signIn() {
      if (refusal) refusal.remove();
      const key = input.value.trim();
      const owner = await ownerOf(key);
      if (!dialog.open) return;
      if (owner !== user) return startAfresh({ [KEY]: key, [USER]: owner });
      sessionStorage.setItem(KEY, key);
      dialog.close("given");
    }

    /** @param {Event} event */
    const onsubmit = (event) => {
      event.preventDefault();
      attempt(submit, signIn);
    };
    const dialog = modal(
      title,
      refusal,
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
        actions(submit, h("button", { type: "button", onclick: () => dialog.close() }, "Cancel")),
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

/**
 * Load the page anew, with nothing stored but `items`.
 * @param {Record<string, string>} items
 */
function startAfresh(items) {
  // Only as this page goes, so that it can neither use the new key nor leave a draft for its user.
  window.addEventListener("pagehide", () => {
    sessionStorage.clear();
    for (const [name, value] of Object.entries(items)) sessionStorage.setItem(name, value);
  });
  // An id in the address is the former user's.
  if (storedKey()) history.replaceState(null, "", location.hash.match(/^#\/\w*/)?.[0] ?? "#/");
  location.reload();
}

/** Show the user in the header. A server without keys has nobody to show. */
export async function showUser() {
  const key = storedKey();
  if (!key) return;
  // A tab that an earlier version signed in knows only the key.
  user ??= await ownerOf(key).catch(() => null);
  if (user) sessionStorage.setItem(USER, user);
  /** @type {(label: string, onclick: () => unknown) => HTMLElement} */
  const link = (label, onclick) => h("button", { type: "button", class: "link", onclick }, label);
  fill(
    required("#user"),
    user && h("span", { title: user }, h("span", { class: "unseen" }, "Signed in as "), user),
    link("Change key", () => askForKey(null, "Change the API key")),
    link("Sign out", () => startAfresh({})),
  );
}

// The browser's Back button may bring a page back from memory after the user has changed.
window.addEventListener("pageshow", () => user !== sessionStorage.getItem(USER) && location.reload());
