// The tip page. It hands a tip to the worker that also makes cover, and says what became of it.

import { formatCard } from "../protocol/card.js";
import { parseContact } from "../protocol/contact.js";
import type { Dial, Job, Letter, News, Report, Result } from "../worker/job.js";
import { retry } from "../worker/retry.js";
import { need, readSettings } from "../worker/settings.js";
import { write } from "../worker/writer.js";
import { formatCode } from "./code.js";
import type { Site } from "./draft.js";
import { Form } from "./form.js";
import { canRetry, resultNotice, sendingNotice, waitingNotice, type Standing } from "./notices.js";
import { letters, turns, usualParts, verdict } from "./plan.js";
import { page, showForm, showPanel, updatePanel, type Action } from "./view.js";
import { date, number, say, useWords, type Words } from "./words.js";

useWords(JSON.parse(page.words.text) as Words);
const site = configure();
const form = new Form(site);
let busy = false;

function configure(): Site {
  try {
    const settings = readSettings(document.currentScript?.dataset ?? {});
    const contacts = page.contacts.map(({ value }) => parseContact(value));
    const { visit } = settings;
    const covered = contacts.every(({ table }) => visit && usualParts(visit, table) > 0);
    need(covered, "writes", "a list with the table of every contact");
    return { ...settings, contacts };
  } catch (error) {
    page.unavailableWhy.textContent = say("page.misconfigured");
    throw error;
  }
}

function refresh(): void {
  form.review();
}

function edit(): void {
  showForm();
  refresh();
  page.message.focus();
}

async function submit(): Promise<void> {
  // The source must have the chance to read what is found in a file that is still being checked.
  if ((await form.files.adding) || busy || page.form.hidden) return;
  const draft = form.review(true);
  if (!draft) return;
  if (page.read.checked) form.ledger.markRead(draft.card);
  page.read.checked = page.unused.checked = false;
  const tip = letters(draft.card, draft.next, draft.document());
  const visit = draft.dial && site.visit;
  const job = { servers: site.servers, dialing: visit?.dialing, dial: draft.dial };
  await send(tip, { ...job, turns: turns(tip, visit) });
}

/** Runs a job that has the letters of a tip, apart from those that have arrived already. */
async function send(tip: Letter[], job: Job): Promise<void> {
  const { dialing } = job;
  const stop = new AbortController();
  const left = job.turns.filter(({ letter }) => letter).length;
  const earlier = tip.length - left;
  // Once a part has arrived, there is no code to leave with.
  const resumable = earlier === 0;
  // The epochs take nearly all of a visit's time.
  const waiting = dialing ? 0.9 : 0;
  let stage: "dialing" | "writing" | undefined;
  let round = { count: 0, began: Date.now() };

  const show = ({ news, done, arrived, lapse, dial }: Report<News>) => {
    const before = stage;
    stage = news.state === "dialing" ? "dialing" : "writing";
    let notice, share;
    if (news.state !== "dialing") {
      const decoys = lapse !== undefined && arrived === 0;
      const skipped = dialing ? 0 : earlier;
      notice = sendingNotice(news, skipped + done, skipped + job.turns.length, decoys);
      const writes = done + (news.state === "sending" ? 0.15 : 0.6);
      share = waiting + ((1 - waiting) * writes) / job.turns.length;
    } else if (dialing && dial) {
      if (news.round !== round.count) round = { count: news.round, began: Date.now() };
      const elapsed = Date.now() - round.began;
      notice = waitingNotice(news, dialing, dial.state, elapsed, resumable);
      const rounds = Math.max(0, news.round - 1 + Math.min(1, elapsed / dialing.period));
      share = (waiting * rounds) / dialing.epochs;
    } else return;
    const label = say(stage === "dialing" && resumable ? "button.leave" : "button.stop");
    if (stage !== before) showPanel(notice, [{ label, run: stop.abort.bind(stop) }]);
    updatePanel(notice, share);
  };

  busy = true;
  const first: News = dialing
    ? { state: "dialing", delayed: false, round: 0, posts: 0 }
    : { state: "sending", delayed: false };
  show({ news: first, done: 0, arrived: 0, dial: job.dial });
  const report = await write(job, stop.signal, show);
  busy = false;

  const standing = { arrived: earlier + report.arrived, parts: tip.length };
  conclude(tip, verdict(report, left), standing, retry(job, report));
}

function conclude(tip: Letter[], result: Result, standing: Standing, again: Job): void {
  const { card, index } = tip[0];
  // A mailbox whose write is in doubt counts as used.
  const used = standing.arrived + (result.state === "unknown" ? 1 : 0);
  for (const letter of tip.slice(0, used)) form.ledger.add(card, letter.index);
  if (card.count > 1) {
    standing.next = ((index + used) % card.count) + 1;
    if (used > 0) page.start.value = number(standing.next);
  }
  const usable = result.state === "written" || !["audit", "outdated"].includes(result.reason);
  let token = "";
  if (again.dial && usable && (used === 0 || again.dial.state === "answered")) {
    const until = card.expires ? ` ${say("card.until", { date: date(card.expires) })}` : "";
    standing.keep = [say(used > 0 ? "keep.card" : "keep.code") + until];
    token = keep(again.dial, used > 0);
  }

  const actions: Action[] = [];
  if (result.state === "written") {
    page.message.value = "";
    form.files.clear();
  } else if (canRetry(result)) {
    const label = say(standing.arrived > 0 ? "button.rest" : "button.again");
    if (again.dialing) standing.wait = again.dialing.epochs * again.dialing.period;
    actions.push({ label, primary: true, run: () => void send(tip, again) });
  }
  actions.push({
    label: say(result.state === "written" ? "button.another" : "button.back"),
    run: edit,
  });
  showPanel({ ...resultNotice(result, standing), token }, actions);
}

/**
 * Returns what the source can keep of a dial. A code is given only while its card is unused. After
 * that the card itself takes its place, in the form too.
 */
function keep(dial: Dial, used: boolean): string {
  if (!used) return formatCode(dial);
  if (page.toCard) page.toCard.checked = true;
  return (page.card.value = formatCard(dial.card));
}

page.form.addEventListener("submit", (event) => {
  event.preventDefault();
  void submit();
});
page.form.addEventListener("input", refresh);
page.card.addEventListener("change", refresh);
page.add.addEventListener("click", () => {
  page.file.click();
});
page.file.addEventListener("change", () => {
  form.files.add([...(page.file.files ?? [])]);
  page.file.value = "";
});
// Enter in a file's name must not send the tip.
page.files.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target instanceof HTMLInputElement) event.preventDefault();
});

addEventListener("beforeunload", (event) => {
  if (busy) event.preventDefault();
});
// The Back button must not bring a card or a draft back for the next person at this device.
addEventListener("pagehide", () => {
  page.form.reset();
  form.files.clear();
});
addEventListener("pageshow", ({ persisted }) => {
  if (persisted) location.reload();
});

// By default Firefox sends this signal from private windows only. A page cannot add or remove it.
page.signal.hidden = !("globalPrivacyControl" in navigator && navigator.globalPrivacyControl);
page.start.value = number(1);
refresh();
showForm();
