// The operations of docs/clients.md. A browser only writes, and cannot pin.

import { deliver } from "../network/deliver.js";
import { random } from "../protocol/bytes.js";
import type { Operations } from "./values.js";

/** The runner decides when to give up. This is the longest delay that a timer takes. */
const FOREVER = 2 ** 31 - 1;

export const network: Operations = {
  "net.hello": () => ({ name: "express-web", protocol: 1, ops: ["net.write"], pins: false }),
  "net.write": async (x) => {
    const link = {
      servers: x.get("origins").pair((origin) => origin.text()),
      random,
      patience: FOREVER,
      stop: new AbortController().signal,
      report: () => undefined,
    };
    const deployment = x.get("deployment").get("id").bytes();
    const outcome = await deliver(link, { deployment, size: x.get("size").number() }, () => [
      x.get("address").bytes(),
      x.get("contents").bytes(),
    ]);
    if (outcome.state === "written") return { outcome: "done" };
    return { outcome: outcome.state, class: outcome.reason };
  },
};
