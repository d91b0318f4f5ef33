// What every page does: dialogs, forms that keep their entries when refused, and live parts.

const NOTICE_SECONDS = 7;
const OUT_OF_DATE = ["no_token", "bad_token", "csrf"];

export const csrf = (page = document) => page.querySelector("input[name=csrf]").value;

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

async function send(address, fields, proof) {
  const body = new URLSearchParams(fields);
  body.set("csrf", proof);
  try {
    const answer = await fetch(address, { method: "POST", headers: { Accept: "application/json" }, body });
    return await answer.json();
  } catch {
    throw new Error("The cloud did not answer. Check the connection, and try again.");
  }
}

/** The server's answer to a form. Throws what it says if it refuses. */
export async function post(address, fields = {}) {
  let said = await send(address, fields, csrf());
  if (again && OUT_OF_DATE.includes(said.error?.reason) && (await resume())) {
    said = await send(address, fields, csrf());
  }
  if (said.error) throw new Error(said.error.message);
  return said;
}

// A sign-in that ends in the middle of a form is renewed in place, and only by the same user.

const again = document.getElementById("again");
let resuming;

/** Whether this page's user is signed in, perhaps from another tab. Its forms then work again. */
async function adopt() {
  const { response } = await load(document.querySelector("a.brand").href);
  if (response?.getElementById("me")?.dataset.id !== document.getElementById("me").dataset.id) return false;
  for (const input of document.querySelectorAll("input[name=csrf]")) input.value = csrf(response);
  return true;
}

async function askPassword() {
  open({ open: again.id });
  again.returnValue = "";
  await new Promise((closed) => (again.onclose = closed));
  again.querySelector("form").reset();
  if (!again.returnValue) location.reload();
  return Boolean(again.returnValue);
}

function resume() {
  resuming ??= adopt().then((done) => done || askPassword()).finally(() => (resuming = null));
  return resuming;
}

async function signInAgain(address, fields) {
  const { status, response } = await load(address);
  const { error } = await send(address, fields, status === 200 ? csrf(response) : "");
  if (error) throw new Error(error.message);
  again.close((await adopt()) ? "signed in" : "");
}

function fade(notice) {
  setTimeout(() => notice.remove(), NOTICE_SECONDS * 1000);
  return notice;
}

document.querySelectorAll(".notice").forEach(fade);

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (form.getAttribute("method") !== "post") return;
  event.preventDefault();
  if (form.ariaBusy) return;
  const problem = form.querySelector(".problem");
  problem?.replaceChildren();
  form.ariaBusy = "true";
  try {
    const [address, fields] = [form.getAttribute("action"), new FormData(form)];
    if (!again?.contains(form)) return location.assign((await post(address, fields)).location);
    await signInAgain(address, fields);
    form.ariaBusy = null;
  } catch ({ message }) {
    form.ariaBusy = null;
    if (problem) problem.textContent = message;
    else document.getElementById("notices").append(fade(element("p", { className: "notice bad" }, message)));
  }
});

// A page that comes back from the browser's history may show what its user has since lost.
addEventListener("pageshow", (event) => event.persisted && location.reload());

// Dialogs. One serves many rows: its button gives it an address, texts and values.

function open({ open: id, action, texts = "{}", values = "{}" }) {
  const dialog = document.getElementById(id);
  const form = dialog.querySelector("form");
  form.reset();
  form.querySelectorAll(".given").forEach((input) => input.remove());
  form.querySelector(".problem").replaceChildren();
  if (action) form.setAttribute("action", action);
  for (const [key, text] of Object.entries(JSON.parse(texts))) {
    dialog.querySelector(`[data-text=${key}]`)?.replaceChildren(text);
  }
  for (const [name, value] of Object.entries(JSON.parse(values))) {
    const input = form.elements.namedItem(name);
    if (input) input.value = value;
    else form.append(element("input", { type: "hidden", className: "given", name, value }));
  }
  dialog.showModal();
  checkTyped(dialog);
}

function checkTyped(dialog) {
  const name = dialog?.querySelector("[data-text=name]");
  if (!name) return;
  const typed = dialog.querySelector("[name=confirm]").value.trim();
  dialog.querySelector("[data-text=verb]").disabled = typed !== name.textContent;
}

document.addEventListener("input", ({ target }) => checkTyped(target.closest("dialog")));

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (!button) return;
  if ("open" in button.dataset) open(button.dataset);
  if ("close" in button.dataset) button.closest("dialog").close();
  if (button.id === "menu") button.ariaExpanded = button.ariaExpanded !== "true";
});

// Live parts. The page is fetched again, and each part that has changed is replaced.

function load(address) {
  return new Promise((resolve) => {
    const request = Object.assign(new XMLHttpRequest(), { responseType: "document" });
    request.onloadend = () => resolve(request);
    request.open("GET", address);
    request.send();
  });
}

function replace(part, page) {
  const fresh = page.getElementById(part.id);
  if (!fresh) return location.reload(); // it has become another kind of page
  if (fresh.isEqualNode(part)) return;
  const focused = part.contains(document.activeElement) && document.activeElement;
  part.replaceWith(fresh);
  if (!focused) return;
  const controls = [...fresh.querySelectorAll("a, button, [tabindex]")];
  (controls.find((one) => one.isEqualNode(focused)) ?? controls[0])?.focus({ preventScroll: true });
}

export async function refresh() {
  const address = document.querySelector("[data-source]")?.dataset.source ?? location.href;
  const { status, response, responseURL } = await load(address);
  if (!status || status >= 500) return; // the cloud may be restarting
  const signedOut = new URL(responseURL).pathname !== location.pathname;
  const working = document.querySelector("dialog[open], [aria-busy]");
  if (signedOut && working) return resume();
  if (signedOut || status !== 200) return location.reload();
  if (working) return;
  for (const part of document.querySelectorAll("[data-live], #places")) {
    const reading = !getSelection().isCollapsed && getSelection().containsNode(part, true);
    if (!reading) replace(part, response);
  }
}

async function follow(seconds) {
  for (;;) {
    await new Promise((wake) => setTimeout(wake, seconds * 1000));
    if (!document.hidden && document.getElementById("following")?.checked !== false) await refresh();
  }
}

const live = document.querySelector("[data-live]");
if (live) follow(Number(live.dataset.live) || 2);

// On the page for sharing, another source or kind brings other choices, and no preview outlives
// the choice that it was made for.

const source = document.querySelector("form[data-choice]");

source?.addEventListener("change", async () => {
  const address = `${source.getAttribute("action")}?${new URLSearchParams(new FormData(source))}`;
  const { status, response } = await load(address);
  if (status !== 200) return location.assign(address);
  for (const id of ["choices", "preview"]) replace(document.getElementById(id), response);
  history.replaceState(null, "", address);
});

document.addEventListener("input", ({ target }) => {
  const confirm = target.closest("#choices") && document.querySelector("#preview .primary");
  if (confirm) Object.assign(confirm, { disabled: true, textContent: "Preview again first" });
});
