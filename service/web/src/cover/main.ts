// The script that a news site embeds. Until the visitor opts in it starts no worker, makes no
// request and stores nothing. docs/web.md describes its attributes and its interface.

import { sleep } from "../network/time.js";
import { MAX_CARD_MAILBOXES } from "../protocol/errors.js";
import type { Job } from "../worker/job.js";
import { retry } from "../worker/retry.js";
import { need, readNumber, readSettings } from "../worker/settings.js";
import { write } from "../worker/writer.js";

const STORAGE_KEY = "express-cover";
const CHECKBOX = "input[data-express-cover]";
const MAX_DELAY = 3600;
/** The most seconds before cover is tried again. */
const MAX_RETRY_DELAY = 60;

const data = document.currentScript?.dataset ?? {};
const { servers, tables, visit } = readSettings(data);
const chance = readNumber(data, "chance", 1, 0, 1);
const dials = readNumber(data, "dials", 0.5, 0, 1);
const delay = readNumber(data, "delay", 30, 0, MAX_DELAY);
const parts = readNumber(data, "parts", 1, 1, MAX_CARD_MAILBOXES);
need(parts % 1 === 0, "parts", "a whole number");

let optedIn = false;
let sending: AbortController | undefined;

/** A uniform number from 0 up to but excluding `n`. */
function below(n: number): number {
  return (n * crypto.getRandomValues(new Uint32Array(1))[0]) / 2 ** 32;
}

/** Draws what to imitate: a source who dials, or one who has a card. A source is never both. */
function drawJob(): Job {
  if (visit && below(1) < dials) {
    const turns = visit.writes.flatMap(([table, length]) =>
      Array.from({ length }, () => ({ table })),
    );
    return { servers, dialing: visit.dialing, turns };
  }
  const table = tables[Math.floor(below(tables.length))];
  return {
    servers,
    turns: Array.from({ length: 1 + Math.floor(below(parts)) }, () => ({ table })),
  };
}

/**
 * Sends this page view's cover. Wherever a source might try again, it does so half of the time: after
 * a failure, and after a dial, which may have had no answer. If only sources did, a server could find
 * them by spoiling every first attempt.
 */
async function send(stop: AbortSignal): Promise<void> {
  let job = drawJob();
  for (let most = delay; ; most = MAX_RETRY_DELAY) {
    await sleep(stop, below(1000 * most));
    const report = stop.aborted ? undefined : await write(job, stop);
    if (!report || stop.aborted) return;
    const { news } = report;
    document.dispatchEvent(new CustomEvent("express-cover", { detail: news }));
    if ((news.state === "written" && !job.dialing) || below(2) < 1) return;
    // After a write in doubt, a source can only start over.
    if (news.state === "failed") job = retry(job, report);
  }
}

function show(): void {
  for (const box of document.querySelectorAll<HTMLInputElement>(CHECKBOX)) box.checked = optedIn;
}

function apply(consent: boolean): void {
  if (!consent) sending?.abort();
  else if (!optedIn && below(1) < chance) {
    sending = new AbortController();
    void send(sending.signal);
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
