// Uploads by drag and drop or by choosing, one file after another, each with its progress.

import { csrf, element, post, refresh } from "./page.js";

const zone = document.getElementById("drop");
const container = decodeURIComponent(zone?.dataset.container);
let queue = Promise.resolve();
let waiting = 0;
let failed = false;

function send(address, file, progress) {
  return new Promise((resolve, reject) => {
    const request = Object.assign(new XMLHttpRequest(), { responseType: "json" });
    request.upload.onprogress = ({ loaded, total }) => progress(loaded / total);
    request.onloadend = () => {
      if (request.status === 201) resolve(request.response);
      else reject(new Error(request.response?.error.message ?? "The upload was cut off."));
    };
    request.open("POST", address);
    request.setRequestHeader("Accept", "application/json");
    request.setRequestHeader("X-CSRF-Token", csrf());
    request.send(file);
  });
}

async function upload(name, file, tlp, progress) {
  if (zone.dataset.create) {
    await post(zone.dataset.create, { name: container });
    delete zone.dataset.create;
  }
  const query = new URLSearchParams({ container, name, tlp });
  await post(`${zone.dataset.upload}/check?${query}&size=${file.size}`);
  return send(`${zone.dataset.upload}?${query}`, file, progress);
}

function add(name, file) {
  const tlp = document.getElementById("tlp").value;
  const bar = element("progress", { value: 0, ariaLabel: name });
  const state = element("span", {}, "Waiting");
  const row = element("li", {}, element("bdi", { className: "clip" }, name), state, bar);
  document.getElementById("uploads").append(row);
  document.getElementById("nothing")?.removeAttribute("data-live"); // or the page would reload
  waiting++;
  queue = queue.then(async () => {
    state.textContent = "Uploading";
    try {
      const { sha256 } = await upload(name, file, tlp, (share) => (bar.value = share));
      [row.className, state.textContent] = ["good", `Stored, SHA-256 ${sha256.slice(0, 12)}`];
    } catch ({ message }) {
      [row.className, state.textContent, failed] = ["bad", message, true];
    }
    bar.value = 1;
    if (--waiting) return;
    if (document.getElementById("containers")) await refresh();
    else if (!failed) location.reload(); // the first container, which the page does not list yet
  });
}

async function* filesIn(entry) {
  const ask = (method) => new Promise(method);
  if (entry.isFile) return yield [entry.fullPath.slice(1), await ask(entry.file.bind(entry))];
  const reader = entry.createReader();
  for (let some; (some = await ask(reader.readEntries.bind(reader))).length; ) {
    for (const child of some) yield* filesIn(child);
  }
}

async function drop(transfer) {
  const items = [...transfer.items].filter(({ kind }) => kind === "file");
  for (const [entry, file] of items.map((item) => [item.webkitGetAsEntry(), item.getAsFile()])) {
    if (!entry?.isDirectory) add(file.name, file);
    else for await (const found of filesIn(entry)) add(...found);
  }
}

// The whole page takes a drop: a browser would open a file that missed, and files here are hostile.
for (const type of ["dragover", "dragleave", "drop"]) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    zone?.classList.toggle("over", type === "dragover");
    if (zone && type === "drop") drop(event.dataTransfer);
  });
}

document.getElementById("files")?.addEventListener("change", ({ target }) => {
  for (const file of target.files) add(file.name, file);
  target.value = "";
});

addEventListener("beforeunload", (event) => waiting && event.preventDefault());
