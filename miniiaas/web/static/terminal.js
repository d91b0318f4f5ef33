// As much of a VT100 as a shell on a serial line uses. What a guest says only ever becomes text.

const COLUMNS = 80;
const ROWS = 24;
const SCROLLBACK = 1000;
const LONGEST_SEQUENCE = 256;
const BLANK = [" ", ""]; // a cell is a character and its classes

// A control sequence, a string such as a title, or any other escape; and the start of one.
const SEQUENCE = /\x1b(?:\[([0-?]*)[ -/]*([@-~])|[\]PX^_][^\x07\x1b]*(?:\x07|\x1b\\)|[ -/]+[0-~]|([0-OQ-WYZ\\`-~]))/y;
const UNFINISHED = /\x1b(?:\[[0-?]*[ -/]*|[\]PX^_][^\x07\x1b]*\x1b?|[ -/]*)$/y;
const UNSEEN = /[\p{Cc}\p{Cf}\p{M}\p{Zl}\p{Zp}]/u;

const clamp = (value, low, high) => Math.max(low, Math.min(value, high));
const blanks = (count) => Array(count).fill(BLANK);
const blankRows = (count) => Array.from({ length: count }, () => blanks(COLUMNS));

export class Terminal {
  /** Called with what the terminal answers, such as where its cursor is. */
  reply = () => {};

  #view;
  #screen = blankRows(ROWS);
  #scrolledOff = [];
  #x = 0;
  #y = 0;
  #top = 0;
  #bottom = ROWS - 1;
  #saved = [0, 0];
  #pen = {};
  #rest = "";
  #drawing = false;

  constructor(view) {
    this.#view = view;
    view.replaceChildren(...this.#screen.map((cells) => draw(cells)));
  }

  write(more) {
    const text = this.#rest + more;
    this.#rest = "";
    for (let at = 0; at < text.length; ) {
      const character = String.fromCodePoint(text.codePointAt(at));
      SEQUENCE.lastIndex = UNFINISHED.lastIndex = at;
      const found = character === "\x1b" && SEQUENCE.exec(text);
      if (found) {
        if (found[2]) this.#control(found[2], found[1]);
        else this.#escape(found[3]);
      } else if (character === "\x1b" && text.length - at < LONGEST_SEQUENCE && UNFINISHED.test(text)) {
        this.#rest = text.slice(at);
        break;
      } else {
        this.#put(character);
      }
      at += (found ? found[0] : character).length;
    }
    if (!this.#drawing) requestAnimationFrame(() => this.#draw());
    this.#drawing = true;
  }

  #put(character) {
    if (character === "\r") this.#x = 0;
    else if ("\n\v\f".includes(character)) this.#feed();
    else if (character === "\b") this.#move(Math.min(this.#x, COLUMNS - 1) - 1, this.#y);
    else if (character === "\t") this.#move((this.#x | 7) + 1, this.#y);
    else if (!UNSEEN.test(character)) {
      if (this.#x === COLUMNS) {
        this.#x = 0;
        this.#feed();
      }
      this.#screen[this.#y][this.#x++] = [character, Object.values(this.#pen).join(" ").trim()];
    }
  }

  #move(x, y) {
    [this.#x, this.#y] = [clamp(x, 0, COLUMNS - 1), clamp(y, 0, ROWS - 1)];
  }

  #feed() {
    if (this.#y !== this.#bottom) return void (this.#y = Math.min(this.#y + 1, ROWS - 1));
    if (this.#top === 0 && this.#scrolledOff.push(this.#screen[0]) > SCROLLBACK) this.#scrolledOff.shift();
    this.#scroll(this.#top, 1);
  }

  /** The rows from `first` to the bottom of the region go up; or, by a negative count, down. */
  #scroll(first, count) {
    const rows = this.#screen.slice(first, this.#bottom + 1);
    const fresh = blankRows(Math.min(Math.abs(count), rows.length));
    const moved = count > 0 ? [...rows.slice(count), ...fresh] : [...fresh, ...rows.slice(0, count)];
    this.#screen.splice(first, rows.length, ...moved);
  }

  #escape(letter) {
    if (letter === "7") this.#saved = [this.#x, this.#y];
    else if (letter === "8") this.#move(...this.#saved);
    else if (letter === "D") this.#feed();
    else if (letter === "M" && this.#y === this.#top) this.#scroll(this.#top, -1);
    else if (letter === "M") this.#move(this.#x, this.#y - 1);
    else if (letter === "c") for (const command of "rmJ") this.#control(command, "");
  }

  #control(command, parameters) {
    if (/[^0-9;]/.test(parameters)) return; // private modes change nothing that is drawn here
    const numbers = parameters.split(";").map((number) => Math.min(Number(number), 999));
    const [first] = numbers;
    const count = first || 1;
    const [x, y, row] = [Math.min(this.#x, COLUMNS - 1), this.#y, this.#screen[this.#y]];
    const eraseLine = () => row.fill(BLANK, first ? 0 : x, first === 1 ? x + 1 : COLUMNS);
    switch (command) {
      case "A": return this.#move(x, y - count);
      case "B": return this.#move(x, y + count);
      case "C": return this.#move(x + count, y);
      case "D": return this.#move(x - count, y);
      case "G": return this.#move(count - 1, y);
      case "d": return this.#move(x, count - 1);
      case "H": case "f": return this.#move((numbers[1] || 1) - 1, count - 1);
      case "K": return eraseLine();
      case "J":
        eraseLine();
        return this.#screen.forEach((cells, n) => (first > 1 || (first ? n < y : n > y)) && cells.fill(BLANK));
      case "X": return row.fill(BLANK, x, x + count);
      case "P": return row.push(...blanks(row.splice(x, count).length));
      case "@": return row.splice(x, 0, ...blanks(row.splice(Math.max(x, COLUMNS - count)).length));
      case "L": return this.#scroll(y, -count);
      case "M": return this.#scroll(y, count);
      case "r":
        this.#bottom = clamp((numbers[1] || ROWS) - 1, 1, ROWS - 1);
        this.#top = clamp(count - 1, 0, this.#bottom - 1);
        return this.#move(0, 0);
      case "m": return this.#style(numbers);
      case "n": return first === 6 && this.reply(`\x1b[${y + 1};${x + 1}R`);
    }
  }

  #style(codes) {
    while (codes.length) {
      const code = codes.shift();
      if (code === 0) this.#pen = {};
      else if (code === 1 || code === 22) this.#pen.weight = code === 1 ? "bold" : "";
      else if (code === 7 || code === 27) this.#pen.video = code === 7 ? "inverse" : "";
      else if (code === 38 || code === 48) codes.splice(0, codes[0] === 5 ? 2 : 4);
      else if (code === 39) this.#pen.ink = "";
      else if ([3, 9].includes(Math.floor(code / 10))) this.#pen.ink = `ink-${code % 10}`;
    }
  }

  #draw() {
    const view = this.#view;
    const atEnd = view.scrollHeight - view.scrollTop - view.clientHeight < 40;
    for (let n = 0; n < ROWS; n++) view.lastChild.remove();
    view.append(...this.#scrolledOff.splice(0).map((cells) => draw(cells)));
    while (view.childElementCount > SCROLLBACK) view.firstChild.remove();
    const cursor = Math.min(this.#x, COLUMNS - 1);
    view.append(...this.#screen.map((cells, y) => draw(cells, y === this.#y ? cursor : -1)));
    if (atEnd) view.scrollTop = view.scrollHeight;
    this.#drawing = false;
  }
}

function draw(cells, cursor = -1) {
  const line = document.createElement("div");
  const end = Math.max(cursor, cells.findLastIndex((cell) => cell !== BLANK));
  cells.slice(0, end + 1).forEach(([character, classes], x) => {
    const className = x === cursor ? `${classes} cursor` : classes;
    if (line.lastChild?.className !== className) {
      line.append(Object.assign(document.createElement("span"), { className }));
    }
    line.lastChild.textContent += character;
  });
  return line;
}
