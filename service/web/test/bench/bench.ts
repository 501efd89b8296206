// Times the worker of dist/express.min.js in Chromium, beside those of any other builds named as
// arguments. Its fetch is replaced by one that answers at once, so what is left is the computing:
// compiling, sealing, keys, proof and encodings. The times come from Chromium's trace, which has
// each thread's processor time since it began and is finer than a page's clock.

import type { Browser, Page } from "playwright-core";
import { COMPILE_HINT, workerScript } from "../../scripts/bundle.js";
import { launch } from "../browser/chromium.js";
import { challenge, written } from "../replies.js";

const WORKERS = 31;
const WRITES = 60;

/** A mark in the trace, with the clock's and the thread's time in microseconds. */
interface Mark {
  name: string;
  ts: number;
  tts: number;
}

/** A worker's script, and the size of the table that it writes to. */
interface Subject {
  name: string;
  source: string;
  size: number;
}

/** Runs in the worker, before the worker's own script. */
function instrument(replies: number[][]): void {
  const answer = (_: string, { body }: { body: Uint8Array }) => {
    const chunks = [{ value: new Uint8Array(replies[body[2] === 0x12 ? 1 : 0]) }, {}];
    return { status: 200, body: { getReader: () => ({ read: () => chunks.shift() }) } };
  };
  const post = postMessage.bind(self);
  const report = (message: true | [{ state: string }] | { news: { state: string } }) => {
    if (message === true || ("news" in message ? message.news : message[0]).state !== "written")
      return;
    performance.mark("end");
    post(message);
  };
  // Only the short timers, which pace a write, would ever fire.
  const hurry = (action: () => void, delay: number) => {
    if (delay < 1000) queueMicrotask(action);
  };
  Object.assign(self, { fetch: answer, postMessage: report, setTimeout: hurry });
  addEventListener("message", () => performance.mark("begin"));
  performance.mark("worker");
}

function subject(name: string, script: string, size = 1024): Subject {
  const hint = script.startsWith(COMPILE_HINT) ? COMPILE_HINT : "";
  const replies = JSON.stringify([[...challenge()], [...written()]]);
  const prelude = `"use strict";(${instrument.toString()})(${replies});`;
  return { name, size, source: hint + prelude + script.slice(hint.length) };
}

/** Runs in the page. The subjects take turns, so that a change in the machine's speed hits all. */
async function drive([subjects, workers, writes]: readonly [Subject[], number, number]) {
  for (let i = 0; i < workers; i++) {
    for (const { source, size } of subjects) {
      const worker = new Worker(`data:text/javascript,${encodeURIComponent(source)}`);
      const table = { deployment: new Uint8Array(16), size, suite: 1 };
      // The last two members are for the released script, whose jobs have another shape.
      const job = { servers: ["a", "b"], turns: [{ table }], table, letters: [null] };
      for (let j = 0; j < writes; j++) {
        worker.postMessage(job);
        await new Promise((done, fail) =>
          Object.assign(worker, { onmessage: done, onerror: fail }),
        );
      }
      worker.terminate();
    }
  }
}

/** Gets the worker's source by watching a cover script start one. */
async function workerSource(browser: Browser, path: string): Promise<string> {
  const page = await browser.newPage();
  await page.evaluate(() => {
    const construct = (_: unknown, [url]: unknown[]) => Object.assign(window, { url: String(url) });
    // Without this the script would take its Worker from a frame.
    Reflect.deleteProperty(HTMLIFrameElement.prototype, "credentialless");
    Object.assign(window, { Worker: new Proxy<object>(Worker, { construct }) });
    const servers = "https://a.invalid https://b.invalid";
    const dataset = { deployment: "00".repeat(16), servers, sizes: "1024", delay: "0" };
    Object.defineProperty(document, "currentScript", { value: { dataset } });
  });
  await page.addScriptTag({ path });
  await page.evaluate("expressCover.optIn()");
  const url = String(await (await page.waitForFunction("window.url")).jsonValue());
  await page.close();
  return decodeURIComponent(url.slice(url.indexOf(",") + 1));
}

/** Returns, for each subject and each of its workers, the marks that the worker made. */
async function trace(browser: Browser, page: Page, plan: Parameters<typeof drive>[0]) {
  await browser.startTracing(page, { categories: ["blink.user_timing"] });
  await page.evaluate(drive, plan);
  const { traceEvents } = JSON.parse(String(await browser.stopTracing())) as {
    traceEvents: (Mark & { cat: string })[];
  };
  const marks = traceEvents.filter(({ cat }) => cat === "blink.user_timing");
  const workers: Mark[][] = [];
  for (const mark of marks.sort((a, b) => a.ts - b.ts)) {
    if (mark.name === "worker") workers.push([]);
    else workers.at(-1)?.push(mark);
  }
  const [subjects] = plan;
  return subjects.map((_, s) => workers.filter((_, i) => i % subjects.length === s));
}

/** The thread's times at the marks of this name. */
function times(marks: Mark[], name: string): number[] {
  return marks.filter((mark) => mark.name === name).map(({ tts }) => tts);
}

function writeTimes(marks: Mark[]): number[] {
  const begins = times(marks, "begin");
  return times(marks, "end").map((end, i) => end - begins[i]);
}

function median(values: number[]): number {
  return values.sort((a, b) => a - b)[values.length >> 1];
}

function ms(microseconds: number): number {
  return Math.round(microseconds / 100) / 10;
}

const browser = await launch();
try {
  const subjects = [
    subject("empty worker", 'onmessage = () => postMessage([{ state: "written" }]);'),
    subject("noble alone", await workerScript("test/bench/floor.ts")),
  ];
  for (const path of ["dist/express.min.js", ...process.argv.slice(2)]) {
    const script = await workerSource(browser, path);
    subjects.push(subject(`${path}, 1 KiB`, script), subject(`${path}, 32 KiB`, script, 32768));
  }
  const page = await browser.newPage();
  const cold = await trace(browser, page, [subjects, WORKERS, 2]);
  const warm = await trace(browser, page, [subjects, 1, WRITES]);

  // Start-up is everything before the first write, less what any worker costs.
  const until = (name: string, s: number) => median(cold[s].map((marks) => times(marks, name)[0]));
  const write = (n: number, s: number) => median(cold[s].map((marks) => writeTimes(marks)[n]));
  const rows = subjects.map(({ name }, s) => ({
    name,
    "start-up": ms(until("begin", s) - until("begin", 0)),
    "first write": ms(write(0, s)),
    both: ms(until("end", s) - until("begin", 0)),
    "second write": ms(write(1, s)),
    "later writes": ms(median(writeTimes(warm[s][0]).slice(2))),
  }));
  console.log(
    `Chromium ${browser.version()}: medians of the worker thread's processor time, in ms`,
  );
  console.table(rows.slice(1));
  console.log(
    `An empty worker takes ${ms(until("begin", 0))} more. The first write of noble alone:`,
  );
  for (const i of [1, 2, 3]) {
    const time = median(cold[1].map((marks) => marks[i].tts - marks[i - 1].tts));
    console.log(`  ${cold[1][0][i].name}: ${ms(time)}`);
  }
} finally {
  await browser.close();
}
