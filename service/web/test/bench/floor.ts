// A worker that makes the calls to noble that a 1 KiB write needs, and does nothing else. It shows
// how much of a write's time is in the libraries.

import { unsafe } from "@noble/ciphers/aes.js";
import { xchacha20poly1305 } from "@noble/ciphers/chacha.js";
import { _SHA256 } from "@noble/hashes/sha2.js";

const SIZE = 1024;
/** Four for each level of the tree, two payload streams and the audit's coefficient. */
const AES_BLOCKS = 4 * 128 + 2 * (SIZE / 16) + 1;
/** Fifty for the write's id, and eight for the keys, the address and the point. */
const SHA_BLOCKS = 58;

onmessage = () => {
  const data = crypto.getRandomValues(new Uint8Array(64 * SHA_BLOCKS - 9));
  xchacha20poly1305(data.slice(0, 32), data.slice(32, 56)).encrypt(data.slice(0, SIZE - 40));
  performance.mark("XChaCha20-Poly1305");

  const key = unsafe.expandKeyLE(data.slice(0, 16));
  let y = { s0: 0, s1: 0, s2: 0, s3: 0 };
  for (let i = 0; i < AES_BLOCKS; i++) y = unsafe.encrypt(key, y.s0, y.s1, y.s2, y.s3);
  performance.mark("AES");

  const digest = new _SHA256().update(data).digest();
  performance.mark("SHA-256");
  postMessage([{ state: "written", y, digest }]);
};
