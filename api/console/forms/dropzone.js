// A place to drop files or a folder, which is also a file chooser for the mouse and the keyboard.

import { h } from "../lib/dom.js";

/** What lies in a feeder's folder and is surely none of its data. It would only fill the upload. */
const CLUTTER =
  /^(\.|~\$|__MACOSX$|Thumbs\.db$|desktop\.ini$)|\.(pdf|docx?|pptx?|png|jpe?g|gif|bmp|exe|dll|dsv|pyc?|ipynb|md)$/i;

/** `onFiles` gets each file of a folder under its path in that folder. */
export function dropzone({ label, hint, multiple }, onFiles) {
  const take = (files) => files.length && onFiles([...files]);
  const onchange = () => {
    take(input.files);
    input.value = ""; // Or the same file, once mended, could not be chosen again.
  };
  const input = h("input", { type: "file", class: "unseen", multiple, onchange });
  const handlers = {
    ondragover: () => zone.classList.add("over"),
    ondragleave: () => zone.classList.remove("over"),
    ondrop: async (event) => {
      zone.classList.remove("over");
      // The browser empties the transfer once this handler waits.
      const files = [...event.dataTransfer.files];
      const entries = [...event.dataTransfer.items].map((item) => item.webkitGetAsEntry()).filter(Boolean);
      if (!multiple || !entries.some((entry) => entry.isDirectory)) return take(files);
      const found = await filesIn(entries).catch(() => []);
      take(found.length ? found : files);
    },
  };
  const zone = h(
    "label",
    { class: "dropzone", ...handlers },
    input,
    h("span", {}, label),
    hint && h("small", {}, hint),
    hint &&
      multiple &&
      h("button", { type: "button", class: "link", onclick: () => chooseFolder(take) }, "Choose a folder"),
  );
  return zone;
}

function chooseFolder(take) {
  const input = Object.assign(document.createElement("input"), { type: "file", webkitdirectory: true });
  const isWanted = (file) =>
    !file.webkitRelativePath
      .split("/")
      .slice(1)
      .some((part) => CLUTTER.test(part));
  input.onchange = () => take([...input.files].filter(isWanted).map((file) => renamed(file, file.webkitRelativePath)));
  input.click();
}

async function filesIn(entries) {
  const files = [];
  for (const entry of entries) {
    if (entry.isFile) files.push(renamed(await promised(entry, "file"), entry.fullPath.slice(1)));
    else files.push(...(await filesIn(await childrenOf(entry))));
  }
  return files;
}

/** A reader gives about a hundred at a time. */
async function childrenOf(folder) {
  const reader = folder.createReader();
  const children = [];
  for (;;) {
    const batch = await promised(reader, "readEntries");
    if (!batch.length) break;
    children.push(...batch);
  }
  return children.filter((child) => !CLUTTER.test(child.name)).sort((one, other) => one.name.localeCompare(other.name));
}

function promised(target, method) {
  return new Promise((resolve, reject) => target[method](resolve, reject));
}

function renamed(file, path) {
  return new File([file], path);
}
