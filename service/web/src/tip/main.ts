// The tip page. It hands each part of a tip to the worker that also makes cover writes.

import type { Letter } from "../worker/job.js";
import { readSettings, type Settings } from "../worker/settings.js";
import { newWriter, type Result } from "../worker/writer.js";
import { letters } from "./draft.js";
import { review } from "./form.js";
import { Ledger } from "./ledger.js";
import { annotate, page, showForm, showPanel, updatePanel, type Action } from "./view.js";
import { canRetry, progressNotice, resultNotice, type Tally } from "./words.js";

const settings = configure();
const writer = newWriter();
const ledger = new Ledger();
let busy = false;

function configure(): Settings {
  try {
    return readSettings(document.currentScript?.dataset ?? {});
  } catch (error) {
    page.unavailableWhy.textContent =
      "This page is not set up correctly. Nothing has been sent. Please tell the newsroom.";
    throw error;
  }
}

function refresh(): void {
  review(settings, ledger, false);
}

function edit(): void {
  showForm();
  refresh();
  page.message.focus();
}

async function submit(): Promise<void> {
  const draft = review(settings, ledger, true);
  if (!draft || busy) return;
  const consented = page.read.checked;
  let documents: Uint8Array[];
  busy = true;
  try {
    documents = await Promise.all(
      draft.documents.map(async (blob) => new Uint8Array(await blob.arrayBuffer())),
    );
  } catch {
    annotate(
      page.file,
      page.fileNote,
      "The file has changed or cannot be read. Choose it again.",
      "bad",
    );
    page.file.focus();
    return;
  } finally {
    busy = false;
  }
  if (consented) ledger.markRead(draft.card);
  page.read.checked = false;
  const random = (n: number) => crypto.getRandomValues(new Uint8Array(n));
  await send(letters(draft.card, draft.next, documents, random), 0);
}

/** Writes the letters from number `done` on, each only after the one before has succeeded. */
async function send(tip: Letter[], done: number): Promise<void> {
  const { card } = tip[0];
  const tally: Tally = { done, total: tip.length };
  const stop = new AbortController();
  stop.signal.onabort = () => {
    writer.stop();
  };
  busy = true;
  showPanel(progressNotice({ state: "sending", delayed: false }, tally), [
    { label: "Stop sending", run: stop.abort.bind(stop) },
  ]);

  let result: Result = { state: "written" };
  while (result.state === "written" && tally.done < tally.total) {
    if (stop.signal.aborted) {
      result = { state: "failed", reason: "stopped" };
      break;
    }
    const letter = tip[tally.done];
    result = await writer.write(
      { servers: settings.servers, table: card.table, letter },
      (progress) => {
        const share = progress.state === "sending" ? 0.15 : 0.6;
        updatePanel(progressNotice(progress, tally), (tally.done + share) / tally.total);
      },
    );
    // A mailbox whose write is in doubt counts as written.
    if (result.state !== "failed") ledger.add(card, letter.index);
    if (result.state === "written") tally.done++;
  }
  writer.close();
  busy = false;
  conclude(tip, result, tally);
}

function conclude(tip: Letter[], result: Result, tally: Tally): void {
  const { card, index } = tip[0];
  if (card.count > 1) {
    const used = tally.done + (result.state === "unknown" ? 1 : 0);
    tally.next = ((index + used) % card.count) + 1;
    page.start.value = String(tally.next);
  }
  const actions: Action[] = [];
  if (result.state === "written") {
    page.message.value = page.file.value = "";
    actions.push({ label: "Write another tip", run: edit });
  } else {
    if (canRetry(result)) {
      const label = tally.done > 0 ? "Send the rest" : "Try again";
      actions.push({ label, primary: true, run: () => void send(tip, tally.done) });
    }
    actions.push({ label: "Back to your draft", run: edit });
  }
  showPanel(resultNotice(result, tally), actions);
}

page.form.addEventListener("submit", (event) => {
  event.preventDefault();
  void submit();
});
page.form.addEventListener("input", refresh);
page.card.addEventListener("change", refresh);
page.remove.addEventListener("click", () => {
  page.file.value = "";
  page.file.focus();
  refresh();
});

addEventListener("beforeunload", (event) => {
  if (busy) event.preventDefault();
});
// The Back button must not bring a card or a draft back for the next person at this device.
addEventListener("pagehide", () => {
  page.form.reset();
});
addEventListener("pageshow", ({ persisted }) => {
  if (persisted) location.reload();
});

showForm();
