// An honest pair of servers with a board of four rows, and a journalist who reads it. It opens dials
// with Node's own X25519 and ChaCha20-Poly1305.

import * as crypto from "node:crypto";
import { bind } from "../../src/protocol/board.js";
import {
  ascii,
  concat,
  pair,
  u16,
  u32,
  u64,
  u8,
  xorInto,
  zeros,
} from "../../src/protocol/bytes.js";
import type { Party } from "../../src/protocol/bytes.js";
import { encodeMessage, encodeTable, isType, Type, type Table } from "../../src/protocol/codec.js";
import type { Contact } from "../../src/protocol/contact.js";
import { ROW_SIZE } from "../../src/protocol/errors.js";
import { derive, domain } from "../../src/protocol/hash.js";
import { expand, payloadKey, stream, toWords, treeKey } from "../../src/protocol/prg.js";
import type { Dialing } from "../../src/worker/job.js";
import { Dice } from "./dice.js";

const DEPTH = 2;
const FIRST_EPOCH = 100;
/** Where the journalist's cards are in a table of suite 2. */
export const POSITION = 0x012345;

export function dialing(deployment: Uint8Array, epochs: number, retained = 8): Dialing {
  return { deployment, depth: DEPTH, period: 20_000, quorum: 1, retained, epochs };
}

/** X25519 of a private key and a public one, or the base point. */
export function nodeX25519(
  scalar: Uint8Array,
  u: Uint8Array = zeros(32).fill(9, 0, 1),
): Uint8Array {
  const [d, x] = [scalar, u].map((bytes) => Buffer.from(bytes).toString("base64url"));
  const key = { kty: "OKP", crv: "X25519", x };
  // Node reads only `d` of a private key, and reads this format much faster than DER.
  const privateKey = crypto.createPrivateKey({ key: { ...key, d }, format: "jwk" });
  const publicKey = crypto.createPublicKey({ key, format: "jwk" });
  return new Uint8Array(crypto.diffieHellman({ privateKey, publicKey }));
}

export class Journalist {
  readonly contact: Contact;

  constructor(
    private readonly key: Uint8Array,
    table: Table,
    lifetime = 0,
  ) {
    this.contact = { table, count: 4, key: nodeX25519(key), lifetime };
  }

  /** Returns the secret of a dial to this journalist in this epoch, if the row is one. */
  open(epoch: number, row: Uint8Array): Uint8Array | undefined {
    const { table, count, key, lifetime } = this.contact;
    const mac = (k: Uint8Array, ...x: Uint8Array[]) =>
      crypto
        .createHmac("sha256", k)
        .update(concat(...x))
        .digest();
    const [kem, hpke] = ["KEM\0\x20", "HPKE\0\x20\0\x01\0\x03"].map(
      (id) => (label: string) => ascii(`HPKE-v1${id}${label}`),
    );
    const [none, enc] = [zeros(0), row.subarray(0, 32)];
    const prk = mac(none, kem("eae_prk"), nodeX25519(this.key, enc));
    const secret = mac(mac(prk, u16(32), kem("shared_secret"), enc, key, u8(1)), hpke("secret"));
    const info = concat(
      domain(table.suite, "dial"),
      encodeTable(table),
      u32(count),
      key,
      u64(BigInt(epoch)),
      lifetime ? u32(lifetime) : none,
    );
    const context = concat(
      u8(0),
      mac(none, hpke("psk_id_hash")),
      mac(none, hpke("info_hash"), info),
    );
    const expanded = (label: string, n: number) =>
      mac(secret, u16(n), hpke(label), context, u8(1)).subarray(0, n);
    const cipher = crypto.createDecipheriv(
      "chacha20-poly1305",
      expanded("key", 32),
      expanded("base_nonce", 12),
      { authTagLength: 16 },
    );
    const padded = cipher.setAuthTag(row.subarray(-16)).update(row.subarray(32, -16));
    try {
      cipher.final();
      return padded.subarray(0, 32);
    } catch {
      return undefined;
    }
  }

  /** Puts a card's mark into a row of random bytes. */
  acknowledge(secret: Uint8Array, row: Uint8Array, position: number): void {
    const { table, count } = this.contact;
    const k = derive(
      table.suite,
      secret,
      "acknowledgement",
      encodeTable(table),
      u32(count),
      row.subarray(0, 32),
    );
    const c = xorInto(u32(position), derive(2, k, "position"));
    row.set(
      table.suite === 1 ? k.subarray(0, 16) : concat(derive(2, k, "mark", c).subarray(0, 12), c),
      96,
    );
  }
}

/** Where a WriteRequest has its key's party, root, salt and corrections. */
const [PARTY, ROOT, SALT, LEVELS] = [35, 36, 57, 73];

/** The XOR of a post's payloads at all rows. That of both servers' results is the row posted. */
function evaluate(request: Uint8Array): Uint8Array {
  const salt = request.subarray(SALT, LEVELS);
  const bits = request[LEVELS + 16 * DEPTH];
  const root = toWords(request.subarray(ROOT, ROOT + 16));
  root[0] |= request[PARTY];
  let nodes = [root];
  for (let i = 0; i < DEPTH; i++) {
    const S = toWords(request.subarray(LEVELS + 16 * i, LEVELS + 16 * (i + 1)));
    nodes = nodes.flatMap((node) => {
      const children = new Uint32Array(8);
      expand(treeKey(1, salt), node, children);
      return pair((d) =>
        S.map(
          (word, w) =>
            children[4 * d + w] ^
            (node[0] & 1 ? word | (w === 0 ? (bits >> (2 * i + d)) & 1 : 0) : 0),
        ),
      );
    });
  }
  return nodes.reduce<Uint8Array>((sum, leaf) => {
    leaf[3] &= 0x7fffffff;
    xorInto(sum, stream(payloadKey(1, salt), leaf, ROW_SIZE));
    return leaf[0] & 1 ? xorInto(sum, request.subarray(-ROW_SIZE)) : sum;
  }, zeros(ROW_SIZE));
}

/** What becomes of a client's rows. Epochs are counted from 0 here. */
export interface Fate {
  journalist?: Journalist | undefined;
  /** The epochs in which the client's row collides. */
  collisions: number[];
  /** The epochs from a dial to its first answer. Each later board has one too, with another position. */
  lag: number;
}

export class Board {
  /** The client's row in each epoch. */
  readonly posts = new Map<number, Uint8Array>();
  /** The posts that were dials to the journalist. */
  readonly dials: [epoch: number, secret: Uint8Array][] = [];
  private readonly halves = new Map<string, Uint8Array>();

  constructor(
    private readonly settings: Dialing,
    private readonly fate: Fate,
  ) {}

  /** Takes a request at a time in milliseconds, and returns its reply unless it is part of a post. */
  answer(b: Party, request: Uint8Array, time: number): Uint8Array | undefined {
    const now = Math.floor(time / this.settings.period);
    if (isType(request, Type.EpochRequest)) {
      const epoch = FIRST_EPOCH + now;
      const fields = [epoch, 1, epoch - 1, epoch - this.settings.retained];
      return encodeMessage(1, Type.EpochReply, ...fields.map((n) => u64(BigInt(n))));
    }
    if (isType(request, Type.ShareRequest)) return this.share(b, epochOf(request));
    if (isType(request, Type.WriteRequest)) {
      const salt = request.subarray(SALT, LEVELS).join();
      const other = this.halves.get(`${1 - b} ${salt}`);
      this.halves.set(`${b} ${salt}`, request);
      if (!other) return undefined;
      const row = xorInto(evaluate(request), evaluate(other));
      this.posts.set(now, row);
      const secret = this.fate.journalist?.open(FIRST_EPOCH + now, row);
      if (secret) this.dials.push([now, secret]);
    }
    return undefined;
  }

  private share(b: Party, epoch: number): Uint8Array {
    const { journalist, collisions, lag } = this.fate;
    const dice = new Dice(`board ${epoch}`);
    const [noise, answer, mask] = [
      dice.bytes(ROW_SIZE),
      dice.bytes(ROW_SIZE),
      dice.bytes(4 * ROW_SIZE),
    ];
    const first = this.dials.find(([at]) => !collisions.includes(at));
    if (first && epoch >= first[0] + lag)
      journalist?.acknowledge(first[1], answer, POSITION + epoch - first[0] - lag);
    const own = (collisions.includes(epoch) ? undefined : this.posts.get(epoch)) ?? noise;
    const rows = concat(answer, zeros(ROW_SIZE), own, dice.bytes(ROW_SIZE));

    const common = {
      epoch: BigInt(FIRST_EPOCH + epoch),
      writes: 3n,
      head: zeros(32),
      blind: zeros(32),
      depth: DEPTH,
    };
    const shares = [mask, xorInto(rows, mask)];
    const commitments = pair((party) =>
      bind(this.settings, party, { ...common, rows: shares[party] }),
    );
    return encodeMessage(
      1,
      Type.ShareReply,
      u64(common.epoch),
      u64(3n),
      zeros(32),
      ...commitments,
      zeros(32),
      u8(DEPTH),
      shares[b],
    );
  }
}

/** The epoch that a ShareRequest asks for, counted from 0. */
export function epochOf(request: Uint8Array): number {
  return Number(Buffer.from(request).readBigUint64BE(21)) - FIRST_EPOCH;
}
