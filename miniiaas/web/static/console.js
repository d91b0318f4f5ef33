// A server's serial line: a ticket, then a WebSocket between the keyboard and the terminal.

import { post } from "./page.js";
import { Terminal } from "./terminal.js";

const KEYS = {
  Enter: "\r", Backspace: "\x7f", Tab: "\t", Escape: "\x1b",
  ArrowUp: "\x1b[A", ArrowDown: "\x1b[B", ArrowRight: "\x1b[C", ArrowLeft: "\x1b[D",
  Home: "\x1b[H", End: "\x1b[F", Delete: "\x1b[3~", PageUp: "\x1b[5~", PageDown: "\x1b[6~",
};
const LARGEST_MESSAGE = 4096;

const [screen, keyboard, link] = ["screen", "keyboard", "link"].map((id) => document.getElementById(id));
const button = () => document.querySelector("[data-console]");
let socket;

function type(text) {
  const bytes = new TextEncoder().encode(text);
  for (let at = 0; at < bytes.length && socket?.readyState === WebSocket.OPEN; at += LARGEST_MESSAGE) {
    socket.send(bytes.subarray(at, at + LARGEST_MESSAGE));
  }
}

async function connect() {
  link.textContent = "Connecting…";
  let ticket;
  try {
    ticket = await post(button().dataset.console);
  } catch ({ message }) {
    link.textContent = message;
    return;
  }
  if (socket) return; // the button was pressed twice
  const terminal = new Terminal(screen);
  const decoder = new TextDecoder();
  terminal.write(ticket.log.replaceAll("\n", "\r\n"));
  terminal.reply = type; // only now: the questions in the log are long past
  socket = Object.assign(new WebSocket(ticket.url, "binary"), { binaryType: "arraybuffer" });
  socket.onmessage = ({ data }) => terminal.write(decoder.decode(data, { stream: true }));
  socket.onopen = () => {
    link.textContent = "Connected. Ctrl-] or Shift-Tab leaves the console.";
    keyboard.disabled = false;
    keyboard.focus();
  };
  socket.onclose = () => {
    link.textContent = "Disconnected: the server stopped, or your access ended.";
    keyboard.disabled = true;
    socket = null;
  };
}

function pressed(event) {
  const { key, ctrlKey, shiftKey, altKey, metaKey, isComposing } = event;
  if (isComposing || metaKey || (key === "Tab" && shiftKey)) return;
  const control = ctrlKey && !altKey && !shiftKey && /^[a-uw-z[\\]$/.test(key); // Ctrl-V pastes
  if (ctrlKey && key === "]") screen.focus();
  else if (control) type(String.fromCharCode(key.charCodeAt(0) & 31));
  else if (Object.hasOwn(KEYS, key)) type(KEYS[key]);
  else return;
  event.preventDefault();
}

function entered({ isComposing }) {
  if (isComposing) return;
  type(keyboard.value.replaceAll("\n", "\r"));
  keyboard.value = "";
  screen.scrollTop = screen.scrollHeight;
}

if (screen) {
  document.addEventListener("click", ({ target }) => target.closest("[data-console]") && connect());
  screen.addEventListener("click", () => getSelection().isCollapsed && keyboard.focus());
  keyboard.addEventListener("keydown", pressed);
  keyboard.addEventListener("input", entered);
  keyboard.addEventListener("compositionend", entered);
  if (location.hash === "#console" && button()) connect();
}
