// The adapter's operations for a source who dials.

import { beginPost, combineBoard, decodeShareReply } from "../protocol/board.js";
import { encodeContact, formatContact, parseContact } from "../protocol/contact.js";
import { placement, sealDial } from "../protocol/dial.js";
import { clients, writes } from "./operations.js";
import type { Operations, Value } from "./values.js";

const position = (x: Value) => placement(x.get("card").card(), x.get("row").bytes());

export const dialing: Operations = {
  "contact.format": (x) => ({ text: formatContact(x.get("contact").contact()) }),
  "contact.parse": (x) => ({ contact: encodeContact(parseContact(x.get("text").text(), x.suite)) }),
  "dial.seal": (x) => ({
    row: sealDial(
      x.get("contact").contact(),
      x.get("epoch").u64(),
      x.get("secret").bytes(),
      x.get("introduction").bytes(),
      x.get("rand").random(),
    ),
  }),
  "dial.acknowledged": (x) => ({ found: position(x) !== undefined }),
  "dial.placement": (x) => {
    const found = position(x);
    return { found: found !== undefined, position: found ?? 0 };
  },
  "board.begin": (x) => {
    const write = beginPost(x.get("board").board(), x.get("row").bytes(), x.get("rand").random());
    writes.set(x.get("write").text(), write);
    return { requests: write.requests };
  },
  "board.finish": clients["client.finish"],
  "board.combine": (x) => ({
    rows: combineBoard(
      x.get("board").board(),
      x.get("epoch").u64(),
      x.get("replies").pair((reply) => decodeShareReply(1, reply.bytes())),
    ),
  }),
};
