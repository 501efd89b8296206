"""A DPF-only port of Express with its adapter, written from spec/ and docs/adapter.md.

    express conform -- python3 conformance/example/adapter.py

It needs the package "cryptography" for AES. It is an example, and not constant time.
"""

import hashlib
import io
import json
import sys
from dataclasses import dataclass
from typing import Any, Callable

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

# The port. Blocks are little-endian integers, so the control bit is bit 0.

MAX_DEPTH = 128
MAX_SIZE = 1 << 24


class Refusal(Exception):
    """A failure with an error class of section 7."""


def require(ok: bool, error_class: str) -> None:
    if not ok:
        raise Refusal(error_class)


def take(source: io.BytesIO, n: int, error_class: str) -> bytes:
    x = source.read(n)
    require(len(x) == n, error_class)
    return x


def integer(x: bytes) -> int:
    return int.from_bytes(x, "little")


def block(n: int) -> bytes:
    return n.to_bytes(16, "little")


def xor(x: bytes, y: bytes) -> bytes:
    return (integer(x) ^ integer(y)).to_bytes(len(x), "little")


def mmo(label: bytes, salt: bytes, blocks: list[int]) -> bytes:
    key = hashlib.sha256(b"Express\x01\x01" + bytes([len(label)]) + label + salt).digest()[:16]
    x = b"".join(map(block, blocks))
    return xor(Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(x), x)


def expand(salt: bytes, x: int) -> tuple[int, int]:
    """Algorithm 6."""
    y = mmo(b"prg tree", salt, [x & ~1, x | 1])
    return integer(y[:16]), integer(y[16:])


def stream(salt: bytes, leaf: int, size: int) -> bytes:
    """Algorithm 7."""
    require(1 <= size <= MAX_SIZE, "limit")
    return mmo(b"prg payload", salt, [leaf ^ j for j in range((size + 15) // 16)])[:size]


def leaf_of(x: int) -> int:
    """Algorithm 9."""
    return x % (1 << 127)


def directions(point: bytes, depth: int) -> list[int]:
    x = int.from_bytes(point, "big")
    require(x < 1 << depth, "limit")
    return [x >> (depth - 1 - i) & 1 for i in range(depth)]


@dataclass
class Key:
    party: int
    root: int
    salt: bytes
    seeds: list[int]  # S
    bits: int  # T[i][d] is bit 2i + d
    payload: bytes  # W

    def step(self, x: int, i: int, d: int) -> int:
        """Algorithm 8."""
        y = expand(self.salt, x)[d]
        return y ^ (self.seeds[i] | self.bits >> (2 * i + d) & 1) if x & 1 else y

    def walk(self, point: bytes) -> list[int]:
        """Algorithm 11."""
        path = [self.root | self.party]
        for i, d in enumerate(directions(point, len(self.seeds))):
            path.append(self.step(path[i], i, d))
        return path

    def evaluate(self, point: bytes) -> tuple[bytes, bytes]:
        """Algorithms 12 and 13."""
        leaf = leaf_of(self.walk(point)[-1])
        y = stream(self.salt, leaf, len(self.payload))
        return block(leaf), xor(y, self.payload) if leaf & 1 else y

    def encode(self) -> bytes:
        """Section 8.1."""
        depth = len(self.seeds)
        return b"".join([
            bytes([1, 1, 0x01, self.party]), block(self.root), bytes([depth]),
            len(self.payload).to_bytes(4, "big"), self.salt, *map(block, self.seeds),
            self.bits.to_bytes((depth + 3) // 4, "little"), self.payload,
        ])


def decode_key(encoding: bytes) -> Key:
    """Section 8. Each field is judged before the next is read."""
    source = io.BytesIO(encoding)

    def number(width: int, least: int, most: int, error_class: str) -> int:
        n = int.from_bytes(take(source, width, "malformed"), "big")
        require(least <= n <= most, error_class)
        return n

    def seed_block() -> int:
        x = integer(take(source, 16, "malformed"))
        require(x & 1 == 0, "malformed")
        return x

    number(1, 1, 1, "version")
    number(1, 1, 1, "version")
    number(1, 0x01, 0x01, "malformed")
    party, root = number(1, 0, 1, "malformed"), seed_block()
    depth, size = number(1, 1, MAX_DEPTH, "limit"), number(4, 1, MAX_SIZE, "limit")
    salt, seeds = take(source, 16, "malformed"), [seed_block() for _ in range(depth)]
    bits = integer(take(source, (depth + 3) // 4, "malformed"))
    require(bits >> (2 * depth) == 0, "malformed")
    payload = source.read()
    require(len(payload) == size, "malformed")
    return Key(party, root, salt, seeds, bits, payload)


def gen(depth: int, alpha: bytes, message: bytes, rand: io.BytesIO) -> list[Key]:
    """Algorithm 10."""
    require(1 <= depth <= MAX_DEPTH and 1 <= len(message) <= MAX_SIZE, "limit")
    route = directions(alpha, depth)
    salt = take(rand, 16, "randomness")
    keys = [Key(b, integer(take(rand, 16, "randomness")) & ~1, salt, [], 0, b"") for b in (0, 1)]
    nodes = [key.root | key.party for key in keys]
    for i, d in enumerate(route):
        left, right = (x ^ y for x, y in zip(expand(salt, nodes[0]), expand(salt, nodes[1])))
        for b, key in enumerate(keys):
            key.seeds.append((left if d else right) & ~1)
            key.bits |= ((left & 1 ^ d ^ 1) | (right & 1 ^ d) << 1) << (2 * i)
            nodes[b] = key.step(nodes[b], i, d)
    masks = [stream(salt, leaf_of(x), len(message)) for x in nodes]
    keys[0].payload = keys[1].payload = xor(message, xor(masks[0], masks[1]))
    return keys


# The adapter: one function for each operation, and a loop.

Json = dict[str, Any]
unhex = bytes.fromhex


def prg_expand(r: Json) -> Json:
    left, right = expand(unhex(r["salt"]), integer(unhex(r["x"])))
    return {"left": block(left), "right": block(right)}


def prg_stream(r: Json) -> Json:
    return {"bytes": stream(unhex(r["salt"]), integer(unhex(r["leaf"])), r["size"])}


def dpf_gen(r: Json) -> Json:
    keys = gen(r["depth"], unhex(r["alpha"]), unhex(r["message"]), io.BytesIO(unhex(r["rand"])))
    return {"keys": [key.encode() for key in keys]}


def dpf_walk(r: Json) -> Json:
    return {"path": [block(x) for x in decode_key(unhex(r["key"])).walk(unhex(r["point"]))]}


def dpf_eval(r: Json) -> Json:
    key = decode_key(unhex(r["key"]))
    results = [key.evaluate(unhex(point)) for point in r["points"]]
    return {"leaves": [leaf for leaf, _ in results], "payloads": [y for _, y in results]}


OPERATIONS: dict[str, Callable[[Json], Json]] = {
    "prg.expand": prg_expand,
    "prg.stream": prg_stream,
    "dpf.gen": dpf_gen,
    "dpf.walk": dpf_walk,
    "dpf.eval": dpf_eval,
}


def main() -> None:
    for line in sys.stdin.buffer:
        request = json.loads(line)
        response: Json = {"id": request["id"]}
        if request["op"] == "hello":
            response["out"] = {"name": "Python example", "protocol": 1, "ops": list(OPERATIONS)}
        else:
            try:
                response["out"] = OPERATIONS[request["op"]](request["in"])
            except Refusal as refusal:  # any other exception is a crash, and must look like one
                response["error"] = str(refusal)
        print(json.dumps(response, default=bytes.hex), flush=True)


if __name__ == "__main__":
    main()
