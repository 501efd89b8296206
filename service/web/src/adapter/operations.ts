// The adapter's operations that run an algorithm.

import { coefficient, locate, prove } from "../protocol/audit.js";
import { pair } from "../protocol/bytes.js";
import { encodeCard, formatCard, parseCard } from "../protocol/card.js";
import { encodeMessage, Type } from "../protocol/codec.js";
import { place, split } from "../protocol/document.js";
import { gen } from "../protocol/dpf.js";
import { encodeEnvelope } from "../protocol/envelope.js";
import { add, mul, reduce, sub, type Element } from "../protocol/field.js";
import { decodeChallenge, encodeKey, encodePublic } from "../protocol/messages.js";
import * as owner from "../protocol/owner.js";
import { expand, payloadKey, stream, toBytes, toWords, treeKey } from "../protocol/prg.js";
import { coverCard, open, seal, slot } from "../protocol/seal.js";
import { beginWrite, dummyAddress, type Write } from "../protocol/write.js";
import { shareValue, type Operations, type Value } from "./values.js";

/** The writes that have begun, by their names. */
export const writes = new Map<string, Write>();

function binary(operation: (a: Element, b: Element) => Element) {
  return (x: Value) => ({ element: operation(x.get("a").element(), x.get("b").element()) });
}

function slotOf(x: Value) {
  return slot(x.get("card").card(), x.get("index").number());
}

export const primitives: Operations = {
  "field.decode": (x) => ({ element: x.get("x").element() }),
  "field.reduce": (x) => ({ element: reduce(x.get("x").bytes()) }),
  "field.add": binary(add),
  "field.sub": binary(sub),
  "field.mul": binary(mul),
  "prg.expand": (x) => {
    const children = new Uint32Array(8);
    expand(treeKey(x.suite, x.get("salt").bytes()), toWords(x.get("x").bytes()), children);
    return { left: toBytes(children.subarray(0, 4)), right: toBytes(children.subarray(4)) };
  },
  "prg.stream": (x) => {
    const key = payloadKey(x.suite, x.get("salt").bytes());
    return { bytes: stream(key, toWords(x.get("leaf").bytes()), x.get("size").number()) };
  },
  "dpf.gen": (x) => {
    const { shared, roots } = gen(
      x.suite,
      x.get("depth").number(),
      x.get("alpha").bytes(),
      x.get("message").bytes(),
      x.get("rand").random(),
    );
    const encoded = encodePublic(shared);
    return { keys: pair((b) => encodeMessage(x.suite, Type.Key, encodeKey(b, roots[b], encoded))) };
  },
  "audit.locate": (x) => ({ point: locate(x.get("address").bytes()) }),
  "audit.coefficient": (x) => ({
    element: coefficient(x.get("seed").bytes(), x.get("address").bytes()),
  }),
  "audit.prove": (x) => {
    const [m, c, C] = ["m", "c", "C"].map((name) => x.get("totals").get(name).element());
    return { shares: prove({ m, c, C }, x.get("rand").random()).map(shareValue) };
  },
};

export const cards: Operations = {
  "card.format": (x) => ({ text: formatCard(x.get("card").card()) }),
  "card.parse": (x) => ({ card: encodeCard(parseCard(x.get("text").text(), x.suite)) }),
  "card.slot": (x) => {
    const { address, key } = slotOf(x);
    return { address, key };
  },
  "card.seal": (x) => ({
    contents: seal(slotOf(x), x.get("message").bytes(), x.get("rand").random()),
  }),
  "card.open": (x) => ({ message: open(slotOf(x), x.get("contents").bytes()) }),
  "cover.card": (x) => ({
    card: encodeCard(coverCard(x.get("table").table(), x.get("rand").random())),
  }),
  "envelope.pack": (x) => {
    const files = x
      .get("files")
      .list()
      .map((file) => ({ name: file.get("name").bytes(), data: file.get("data").bytes() }));
    return { document: encodeEnvelope(x.get("message").bytes(), files) };
  },
  "document.split": (x) => ({
    messages: split(x.get("card").card(), x.get("id").bytes(), x.get("document").bytes()),
  }),
  "document.place": (x) => {
    const before = { next: x.get("next").number(), unread: x.get("unread").number() };
    const [indices, after] = place(x.get("card").card(), before, x.get("messages").number());
    return { indices, ...after };
  },
};

export const clients: Operations = {
  "client.dummy": (x) => ({ address: dummyAddress(x.get("table").table()) }),
  "client.register": (x) => ({
    requests: owner
      .register(x.get("table").table(), x.get("address").bytesOrNull(), x.get("rand").random())
      .map(owner.encodeRegisterRequest),
  }),
  "client.confirm": (x) => ({
    mailbox: owner.confirm(
      x.get("requests").pair((request) => owner.decodeRegisterRequest(x.suite, request.bytes())),
      x.get("replies").pair((reply) => owner.decodeRegistered(reply.bytes())),
    ),
  }),
  "client.begin": (x) => {
    const write = beginWrite(
      {
        table: x.get("table").table(),
        address: x.get("address").bytes(),
        position: x.get("position").optional(),
      },
      x.get("contents").bytes(),
      x.get("rand").random(),
    );
    writes.set(x.get("write").text(), write);
    return { requests: write.requests };
  },
  "client.finish": (x) => {
    const write = writes.get(x.get("write").text());
    if (!write) throw new Error("client.finish came before client.begin");
    const challenges = x.get("challenges").pair((reply) => decodeChallenge(x.suite, reply.bytes()));
    return { requests: write.finish(challenges, x.get("rand").random()) };
  },
  "client.read": (x) => ({
    requests: owner.read(x.get("mailbox").mailbox(), x.get("counter").u64()),
  }),
  "client.combine": (x) => ({
    contents: owner.combine(
      x.get("mailbox").mailbox(),
      x.get("counter").u64(),
      x.get("replies").pair((reply) => owner.decodeReadReply(x.suite, reply.bytes())),
    ),
  }),
  "client.ack": (x) => ({
    requests: owner.ack(x.get("mailbox").mailbox(), x.get("counter").u64()),
  }),
};
