// The adapter's operations that encode what a client sends and decode what it receives.

import { concat, u8 } from "../protocol/bytes.js";
import { decodeCard, encodeCard } from "../protocol/card.js";
import { encodeMessage, Type } from "../protocol/codec.js";
import { CLASSES } from "../protocol/errors.js";
import * as messages from "../protocol/messages.js";
import * as owner from "../protocol/owner.js";
import type { Operations, Value } from "./values.js";

function encoder(encode: (fields: Value) => Uint8Array) {
  return (x: Value) => ({ bytes: encode(x) });
}

function decoder(decode: (bytes: Uint8Array) => object) {
  return (x: Value) => decode(x.get("bytes").bytes());
}

function key(x: Value): Uint8Array {
  const levels = x.get("corrections").list();
  const shared = messages.encodePublic({
    salt: x.get("salt").bytes(),
    S: concat(...levels.map((level) => level.get("S").bytes())),
    T: u8(...levels.flatMap((level) => level.get("T").pair((bit) => bit.number()))),
    W: x.get("W").bytes(),
  });
  return messages.encodeKey(x.get("party").party(), x.get("root").bytes(), shared);
}

export const encodings: Operations = {
  "encode.Key": encoder((x) => encodeMessage(Type.Key, key(x))),
  "encode.Card": encoder((x) =>
    encodeCard({
      table: x.get("table").table(),
      secret: x.get("secret").bytes(),
      count: x.get("count").number(),
      address: x.get("address").bytesOrNull(),
    }),
  ),
  "encode.RegisterRequest": encoder((x) =>
    owner.encodeRegisterRequest({
      table: x.get("table").table(),
      party: x.get("party").party(),
      chosen: x.get("chosen").flag(),
      name: x.get("name").bytes(),
      key: x.get("key").bytes(),
    }),
  ),
  "encode.WriteRequest": encoder((x) =>
    messages.encodeWriteRequest(
      x.get("deployment").bytes(),
      x.get("token").bytes(),
      key(x.get("key")),
    ),
  ),
  "encode.ProofRequest": encoder((x) =>
    messages.encodeProofRequest(
      x.get("id").bytes(),
      x.get("token").bytes(),
      { seed: x.get("seed").bytes(), position: x.get("position").u64() },
      x.get("share").share(),
    ),
  ),
  "decode.Card": decoder(decodeCard),
  "decode.RegisterRequest": decoder(owner.decodeRegisterRequest),
  "decode.Pending": decoder((bytes) => ({ id: messages.decodePending(bytes) })),
  "decode.Registered": decoder((bytes) => ({ address: owner.decodeRegistered(bytes) })),
  "decode.Challenge": decoder(messages.decodeChallenge),
  "decode.Written": decoder((bytes) => ({ position: messages.decodeWritten(bytes) })),
  "decode.ReadReply": decoder(owner.decodeReadReply),
  "decode.Acked": decoder((bytes) => {
    owner.decodeAcked(bytes);
    return {};
  }),
  "decode.Refusal": decoder((bytes) => {
    const { kind, detail } = messages.decodeRefusal(bytes);
    return { class: CLASSES.indexOf(kind) + 1, detail };
  }),
};
