// The script that a news site embeds. Until the visitor opts in it starts no worker, makes no
// request and stores nothing. docs/web.md describes its attributes and its interface.

import { MAX_CARD_MAILBOXES } from "../protocol/errors.js";
import { need, readNumber, readSettings } from "../worker/settings.js";
import { newWriter } from "../worker/writer.js";

const STORAGE_KEY = "express-cover";
const CHECKBOX = "input[data-express-cover]";
const MAX_DELAY = 3600;

const data = document.currentScript?.dataset ?? {};
const { deployment, servers, sizes } = readSettings(data);
const chance = readNumber(data, "chance", 1, 0, 1);
const delay = readNumber(data, "delay", 30, 0, MAX_DELAY);
const parts = readNumber(data, "parts", 1, 1, MAX_CARD_MAILBOXES);
need(parts % 1 === 0, "parts", "a whole number");

const writer = newWriter();
let optedIn = false;
let timer: ReturnType<typeof setTimeout> | undefined;

/** A uniform number from 0 up to but excluding `n`. */
function below(n: number): number {
  return (n * crypto.getRandomValues(new Uint32Array(1))[0]) / 2 ** 32;
}

/** Writes as the tip page does: part after part from one worker, until one does not succeed. */
async function send(): Promise<void> {
  const job = { servers, table: { deployment, size: sizes[Math.floor(below(sizes.length))] } };
  let left = Math.floor(below(parts));
  let result;
  do result = await writer.write(job);
  while (result.state === "written" && left-- > 0);
  writer.close();
  document.dispatchEvent(new CustomEvent("express-cover", { detail: result }));
}

function show(): void {
  for (const box of document.querySelectorAll<HTMLInputElement>(CHECKBOX)) box.checked = optedIn;
}

function apply(consent: boolean): void {
  if (!consent) {
    clearTimeout(timer);
    writer.close();
  } else if (!optedIn && below(1) < chance) {
    timer = setTimeout(() => void send(), below(1000 * delay));
  }
  optedIn = consent;
  show();
}

function choose(consent: boolean): void {
  try {
    if (consent) localStorage.setItem(STORAGE_KEY, "1");
    else localStorage.removeItem(STORAGE_KEY);
  } catch {
    // Storage is blocked, so the choice holds for this page only.
  }
  apply(consent);
}

function recall(): void {
  try {
    apply(localStorage.getItem(STORAGE_KEY) === "1");
  } catch {
    show();
  }
}

document.addEventListener("change", ({ target }) => {
  if (target instanceof HTMLInputElement && target.matches(CHECKBOX)) choose(target.checked);
});
// The choice may change in another tab, or while this page waits in the back-forward cache.
addEventListener("storage", recall);
addEventListener("pageshow", recall);
document.addEventListener("DOMContentLoaded", show);
recall();

Object.assign(window, {
  expressCover: {
    optIn: choose.bind(null, true),
    optOut: choose.bind(null, false),
    optedIn: () => optedIn,
  },
});
