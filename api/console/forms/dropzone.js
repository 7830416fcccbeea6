// A place to drop files or a folder, which is also a file chooser for the mouse and the keyboard.

import { h } from "../lib/dom.js";

/** @import { Handlers } from "../lib/dom.js" */

/** What lies in a feeder's folder and is surely none of its data. It would only fill the upload. */
const CLUTTER =
  /^(\.|~\$|__MACOSX$|Thumbs\.db$|desktop\.ini$)|\.(pdf|docx?|pptx?|png|jpe?g|gif|bmp|exe|dll|dsv|pyc?|ipynb|md)$/i;

/**
 * `onFiles` gets each file of a folder under its path in that folder.
 * @param {{ label: string, hint?: string, multiple: boolean }} options
 * @param {(files: File[]) => void} onFiles
 */
export function dropzone({ label, hint, multiple }, onFiles) {
  /** @param {File[]} files */
  const take = (files) => files.length && onFiles(files);
  const onchange = () => {
    take([...(input.files ?? [])]);
    input.value = ""; // Or the same file, once mended, could not be chosen again.
  };
  const input = h("input", { type: "file", class: "unseen", multiple, onchange });
  /** @type {Handlers} */
  const handlers = {
    ondragover: () => zone.classList.add("over"),
    ondragleave: () => zone.classList.remove("over"),
    ondrop: async (event) => {
      zone.classList.remove("over");
      if (!event.dataTransfer) return;
      // The browser empties the transfer once this handler waits.
      const files = [...event.dataTransfer.files];
      const entries = [...event.dataTransfer.items]
        .map((item) => item.webkitGetAsEntry())
        .filter((entry) => entry !== null);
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

/** @param {(files: File[]) => unknown} take */
function chooseFolder(take) {
  const input = Object.assign(document.createElement("input"), { type: "file", webkitdirectory: true });
  /** @param {File} file */
  const isWanted = (file) =>
    !file.webkitRelativePath
      .split("/")
      .slice(1)
      .some((part) => CLUTTER.test(part));
  input.onchange = () =>
    take([...(input.files ?? [])].filter(isWanted).map((file) => renamed(file, file.webkitRelativePath)));
  input.click();
}

/**
 * @param {FileSystemEntry[]} entries
 * @returns {Promise<File[]>}
 */
async function filesIn(entries) {
  const files = [];
  for (const entry of entries) {
    if (entry.isFile)
      files.push(renamed(await fileOf(/** @type {FileSystemFileEntry} */ (entry)), entry.fullPath.slice(1)));
    else files.push(...(await filesIn(await childrenOf(/** @type {FileSystemDirectoryEntry} */ (entry)))));
  }
  return files;
}

/**
 * A reader gives about a hundred at a time.
 * @param {FileSystemDirectoryEntry} folder
 */
async function childrenOf(folder) {
  const reader = folder.createReader();
  const children = [];
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!batch.length) break;
    children.push(...batch);
  }
  return children.filter((child) => !CLUTTER.test(child.name)).sort((one, other) => one.name.localeCompare(other.name));
}

/**
 * @param {FileSystemFileEntry} entry
 * @returns {Promise<File>}
 */
function fileOf(entry) {
  return new Promise((resolve, reject) => entry.file(resolve, reject));
}

/**
 * @param {File} file
 * @param {string} path
 */
function renamed(file, path) {
  return new File([file], path);
}
