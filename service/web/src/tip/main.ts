// The tip page. It hands the parts of a tip to the worker that also makes cover writes.

import { random } from "../protocol/bytes.js";
import type { Letter } from "../worker/job.js";
import { readSettings, type Settings } from "../worker/settings.js";
import { write, type Result } from "../worker/writer.js";
import { letters } from "./draft.js";
import { review } from "./form.js";
import { Ledger } from "./ledger.js";
import { annotate, page, showForm, showPanel, updatePanel, type Action } from "./view.js";
import { canRetry, progressNotice, resultNotice, type Tally } from "./words.js";

const settings = configure();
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
  await send(letters(draft.card, draft.next, documents, random), 0);
}

/** Writes the letters of a tip, apart from the first `earlier`, which have arrived. */
async function send(tip: Letter[], earlier: number): Promise<void> {
  const { card } = tip[0];
  const tally = (done: number): Tally => ({ done: earlier + done, total: tip.length });
  const stop = new AbortController();
  busy = true;
  showPanel(progressNotice({ state: "sending", delayed: false }, tally(0)), [
    { label: "Stop sending", run: stop.abort.bind(stop) },
  ]);

  const job = { servers: settings.servers, table: card.table, letters: tip.slice(earlier) };
  const [result, done] = await write(job, stop.signal, ([progress, done]) => {
    const share = progress.state === "sending" ? 0.15 : 0.6;
    updatePanel(progressNotice(progress, tally(done)), (earlier + done + share) / tip.length);
  });
  busy = false;
  conclude(tip, result, tally(done));
}

function conclude(tip: Letter[], result: Result, tally: Tally): void {
  const { card, index } = tip[0];
  // A mailbox whose write is in doubt counts as used.
  const used = tally.done + (result.state === "unknown" ? 1 : 0);
  for (const letter of tip.slice(0, used)) ledger.add(card, letter.index);
  if (card.count > 1) {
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

// By default Firefox sends this signal from private windows only. A page cannot add or remove it.
page.signal.hidden = !("globalPrivacyControl" in navigator && navigator.globalPrivacyControl);
showForm();
