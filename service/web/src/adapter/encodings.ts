// The adapter's operations that encode what a client sends and decode what it receives.

import * as board from "../protocol/board.js";
import { concat, u8, type Suite } from "../protocol/bytes.js";
import { decodeCard, encodeCard } from "../protocol/card.js";
import { encodeMessage, Type } from "../protocol/codec.js";
import { decodeContact, encodeContact } from "../protocol/contact.js";
import { CLASSES } from "../protocol/errors.js";
import * as messages from "../protocol/messages.js";
import * as owner from "../protocol/owner.js";
import type { Operations, Value } from "./values.js";

function encoder(encode: (fields: Value) => Uint8Array) {
  return (x: Value) => ({ bytes: encode(x) });
}

function decoder(decode: (suite: Suite, bytes: Uint8Array) => object) {
  return (x: Value) => decode(x.suite, x.get("bytes").bytes());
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
  "encode.Key": encoder((x) => encodeMessage(x.suite, Type.Key, key(x))),
  "encode.Card": encoder((x) =>
    encodeCard({
      table: x.get("table").table(),
      secret: x.get("secret").bytes(),
      count: x.get("count").number(),
      address: x.get("address").bytesOrNull(),
      position: x.get("position").optional(),
      expires: x.get("expires").optional(),
    }),
  ),
  "encode.Contact": encoder((x) =>
    encodeContact({
      table: x.get("table").table(),
      count: x.get("count").number(),
      key: x.get("key").bytes(),
      lifetime: x.get("lifetime").optional(),
    }),
  ),
  "encode.EpochRequest": encoder((x) =>
    board.encodeEpochRequest(x.get("board").board(), x.get("party").party()),
  ),
  "encode.ShareRequest": encoder((x) =>
    board.encodeShareRequest(x.get("board").board(), x.get("party").party(), x.get("epoch").u64()),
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
      x.suite,
      x.get("deployment").bytes(),
      x.get("token").bytes(),
      key(x.get("key")),
    ),
  ),
  "encode.ProofRequest": encoder((x) =>
    messages.encodeProofRequest(
      x.suite,
      x.get("id").bytes(),
      x.get("token").bytes(),
      { seed: x.get("seed").bytes(), position: x.get("position").u64() },
      x.get("share").share(),
    ),
  ),
  "decode.Card": decoder((suite, bytes) => {
    const card = decodeCard(suite, bytes);
    return { ...card, expires: BigInt(card.expires) };
  }),
  "decode.Contact": decoder(decodeContact),
  "decode.EpochReply": decoder(board.decodeEpochReply),
  "decode.ShareReply": decoder(board.decodeShareReply),
  "decode.RegisterRequest": decoder(owner.decodeRegisterRequest),
  "decode.Pending": decoder((suite, bytes) => ({ id: messages.decodePending(suite, bytes) })),
  "decode.Registered": decoder((_, bytes) => ({ address: owner.decodeRegistered(bytes) })),
  "decode.Challenge": decoder(messages.decodeChallenge),
  "decode.Written": decoder((suite, bytes) => ({ position: messages.decodeWritten(suite, bytes) })),
  "decode.ReadReply": decoder(owner.decodeReadReply),
  "decode.Acked": decoder((suite, bytes) => {
    owner.decodeAcked(suite, bytes);
    return {};
  }),
  "decode.Refusal": decoder((suite, bytes) => {
    const { kind, detail } = messages.decodeRefusal(suite, bytes);
    return { class: CLASSES.indexOf(kind) + 1, detail };
  }),
};
