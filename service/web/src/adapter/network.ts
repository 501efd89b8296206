// The operations of docs/clients.md. A browser only writes, and cannot pin.

import { deliver } from "../network/deliver.js";
import { routeOf } from "../network/post.js";
import { random } from "../protocol/bytes.js";
import { isOutdated } from "../protocol/card.js";
import { beginWrite } from "../protocol/write.js";
import { verdict } from "../tip/plan.js";
import type { Result } from "../worker/job.js";
import { run } from "../worker/run.js";
import type { Operations, Value } from "./values.js";

/** The runner decides when to give up. This is the longest delay that a timer takes. */
const FOREVER = 2 ** 31 - 1;

const stop = new AbortController().signal;
const report = () => undefined;
const serversOf = (x: Value) => x.get("origins").pair((origin) => origin.text());

function output(result: Result): object {
  if (result.state === "written") return { outcome: "done" };
  if (result.reason !== "outdated") return { outcome: result.state, class: result.reason };
  return result.state === "failed" ? { outcome: "failed", class: "expired" } : { outcome: "late" };
}

async function write(x: Value): Promise<object> {
  const link = { servers: serversOf(x), random, patience: FOREVER, stop, report };
  const deployment = x.get("deployment").get("id").bytes();
  const table = { deployment, size: x.get("size").number(), suite: x.suite };
  const to = { table, address: x.get("address").bytes(), position: x.get("position").optional() };
  return output(
    await deliver(link, routeOf(table), () => beginWrite(to, x.get("contents").bytes(), random)),
  );
}

/** Sends a message as the pages and the library do: they refuse an expired card, and then run a job. */
async function send(x: Value): Promise<object> {
  const card = x.get("card").card();
  if (isOutdated(card)) return output({ state: "failed", reason: "outdated" });
  const turn = { table: card.table, letter: { card, index: 0, message: x.get("message").bytes() } };
  return output(verdict(await run({ servers: serversOf(x), turns: [turn] }, stop, report), 1));
}

const offered: Operations = {
  "net.write": write,
  "retiring.net.send": send,
  "suite2.net.write": (x) => write(x.inSuite(2)),
  "suite2.retiring.net.send": (x) => send(x.inSuite(2)),
};

export const network: Operations = {
  ...offered,
  "net.hello": () => ({ name: "express-web", protocol: 1, ops: Object.keys(offered), pins: false }),
};
