// Times the worker of dist/express.min.js in Chromium. Its fetch is replaced by one that answers
// at once, so what is left is the computing: sealing, keys, proof and encodings. The times come
// from Chromium's trace, which has each thread's processor time and is finer than a page's clock.

import type { Browser, Page } from "playwright-core";
import { challenge, written } from "../replies.js";
import { launch } from "./chromium.js";

const WORKERS = 15;
const WRITES = 60;

/** A mark in the trace, with the clock's and the thread's time in microseconds. */
interface Mark {
  name: string;
  ts: number;
  tts: number;
}

/** Runs in the worker, around the worker's own script. */
function instrument(script: () => void, replies: number[][]): void {
  const answer = (_: string, { body }: { body: Uint8Array }) => {
    const chunks = [{ value: new Uint8Array(replies[body[2] === 0x12 ? 1 : 0]) }, {}];
    return { status: 200, body: { getReader: () => ({ read: () => chunks.shift() }) } };
  };
  const post = postMessage.bind(self);
  const report = ({ state }: { state: string }) => {
    if (state !== "written") return;
    performance.mark("end");
    post(state);
  };
  Object.assign(self, { fetch: answer, postMessage: report });
  addEventListener("message", () => performance.mark("begin"));
  performance.mark("begin");
  script();
  performance.mark("end");
}

/** Runs in the page: starts workers one after another, and has each make some writes. */
async function drive([source, size, workers, writes]: readonly [string, number, number, number]) {
  for (let i = 0; i < workers; i++) {
    const worker = new Worker(`data:text/javascript,${encodeURIComponent(source)}`);
    for (let j = 0; j < writes; j++) {
      worker.postMessage({ servers: ["a", "b"], table: { deployment: new Uint8Array(16), size } });
      await new Promise((done) => (worker.onmessage = done));
    }
    worker.terminate();
  }
}

/** Gets the worker's source by watching the cover script start one. */
async function workerSource(browser: Browser): Promise<string> {
  const page = await browser.newPage();
  await page.evaluate(() => {
    const construct = (_: unknown, [url]: unknown[]) => Object.assign(window, { url: String(url) });
    Object.assign(window, { Worker: new Proxy<object>(Worker, { construct }) });
    const servers = "https://a.invalid https://b.invalid";
    const dataset = { deployment: "00".repeat(16), servers, sizes: "1024", delay: "0" };
    Object.defineProperty(document, "currentScript", { value: { dataset } });
  });
  await page.addScriptTag({ path: "dist/express.min.js" });
  await page.evaluate("expressCover.optIn()");
  const url = String(await (await page.waitForFunction("window.url")).jsonValue());
  await page.close();
  return decodeURIComponent(url.slice(url.indexOf(",") + 1));
}

/** Returns each span's marks in order: for each worker its start-up, and then its writes. */
async function trace(browser: Browser, page: Page, plan: Parameters<typeof drive>[0]) {
  await browser.startTracing(page, { categories: ["blink.user_timing"] });
  await page.evaluate(drive, plan);
  const { traceEvents } = JSON.parse(String(await browser.stopTracing())) as {
    traceEvents: Mark[];
  };
  const marks = (name: string) =>
    traceEvents.filter((mark) => mark.name === name).sort((a, b) => a.ts - b.ts);
  const ends = marks("end");
  return marks("begin").map((begin, i) => [begin, ends[i]]);
}

function row(size: number, name: string, spans: Mark[][]): void {
  const median = (clock: "ts" | "tts") => {
    const times = spans.map(([begin, end]) => end[clock] - begin[clock]).sort((a, b) => a - b);
    return (times[times.length >> 1] / 1000).toFixed(2).padStart(9);
  };
  console.log(String(size).padStart(5), name.padEnd(14), median("tts"), median("ts"));
}

const browser = await launch();
try {
  const replies = JSON.stringify([[...challenge()], [...written()]]);
  const source = `(${instrument.toString()})((function () {${await workerSource(browser)}}), ${replies})`;
  const page = await browser.newPage();
  console.log(`Chromium ${browser.version()}, medians in ms`);
  console.log(" size what           processor   elapsed");
  for (const size of [1024, 32768]) {
    const cold = await trace(browser, page, [source, size, WORKERS, 2]);
    ["start-up", "first write", "second write"].forEach((name, k) => {
      row(
        size,
        name,
        cold.filter((_, i) => i % 3 === k),
      );
    });
    row(size, "later writes", (await trace(browser, page, [source, size, 1, WRITES])).slice(3));
  }
} finally {
  await browser.close();
}
