import { createCipheriv, createHash, type Cipher } from "node:crypto";

/** Random values that a text determines. */
export class Dice {
  private readonly stream: Cipher;

  constructor(seed: string) {
    const key = createHash("sha256").update(seed).digest();
    this.stream = createCipheriv("aes-256-ctr", key, Buffer.alloc(16));
  }

  bytes(n: number): Uint8Array {
    return new Uint8Array(this.stream.update(Buffer.alloc(n)));
  }

  /** A whole number from 0 up to but excluding `n`. */
  below(n: number): number {
    return Buffer.from(this.bytes(6)).readUintBE(0, 6) % n;
  }

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)];
  }
}
