// The operations of docs/clients.md. A browser only writes, and cannot pin.

import { deliver } from "../network/deliver.js";
import { routeOf } from "../network/post.js";
import { random } from "../protocol/bytes.js";
import { beginWrite } from "../protocol/write.js";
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
    const table = { deployment, size: x.get("size").number(), suite: 1 } as const;
    const to = { table, address: x.get("address").bytes(), position: 0 };
    const outcome = await deliver(link, routeOf(table), () =>
      beginWrite(to, x.get("contents").bytes(), random),
    );
    if (outcome.state === "written") return { outcome: "done" };
    return { outcome: outcome.state, class: outcome.reason };
  },
};
