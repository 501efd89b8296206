// A TLS endpoint that learns what it can about each connection, as a malicious server would. It
// hands out session tickets and never closes an idle connection.

import type * as http from "node:http";
import * as http2 from "node:http2";
import * as https from "node:https";
import { createServer, type Socket } from "node:net";
import type { Writable } from "node:stream";
import type { TestContext } from "node:test";
import type { TLSSocket } from "node:tls";
import { readAll, readUint, type Take } from "../../src/protocol/codec.js";
import { listen, type Credentials } from "./express.js";

/** Node would otherwise close an idle connection, perhaps just as the browser uses it. */
export const PATIENT = { keepAliveTimeout: 0, headersTimeout: 0, requestTimeout: 0 };

export type Request = http.IncomingMessage | http2.Http2ServerRequest;
export interface Response extends Writable {
  writeHead(status: number, headers?: http.OutgoingHttpHeaders): this;
}

/** What a request shows of the connection that it came on. */
export interface Connection {
  /** Whether an earlier request used it. */
  reused: boolean;
  /** Whether it took up an earlier TLS session. */
  resumed: boolean;
  hello: string[];
  /** The client's HTTP/2 settings, if it has any. */
  settings: unknown;
}

/** Extensions whose contents differ in every ClientHello: pre_shared_key, key_share and ECH. */
const RANDOM_EXTENSIONS = [41, 51, 0xfe0d];
const PADDING = 21;

/** The values that a browser picks at random to keep servers tolerant (RFC 8701). */
const GREASE = /(.a)\1/;

/** Lists a ClientHello's cipher suites and extensions, without what a browser draws at random. */
function describeHello(record: Uint8Array): string[] {
  const vector = (take: Take, width: number) => take(readUint(take, width));
  const text = (bytes: Uint8Array) => {
    // Lists of such values have a length of one or two bytes in front, so pair from the end.
    const words = Buffer.from(bytes)
      .toString("hex")
      .split(/(?=(?:.{4})+$)/);
    return words.map((word) => word.replace(GREASE, "grease")).join(" ");
  };
  return readAll(record, (take) => {
    take(5 + 4 + 2 + 32); // the headers of the record and the message, the version and the nonce
    vector(take, 1); // the session's id
    const lines = [`suites ${text(vector(take, 2))}`];
    vector(take, 1); // compression methods
    for (let left = readUint(take, 2); left > 0;) {
      const type = readUint(take, 2);
      const data = vector(take, 2);
      left -= 4 + data.length;
      if (type === PADDING || (type & 0x0f0f) === 0x0a0a) continue;
      lines.push(`${type} ${RANDOM_EXTENSIONS.includes(type) ? "" : text(data)}`);
    }
    return lines.sort(); // Chromium shuffles them
  });
}

/** Calls `use` with a socket's first TLS record, which stays in the socket to be read again. */
function peekRecord(socket: Socket, use: (record: Buffer) => void): void {
  let bytes = Buffer.alloc(0);
  socket.on("data", function more(chunk) {
    bytes = Buffer.concat([bytes, chunk]);
    const length = bytes.length < 5 ? Infinity : 5 + bytes.readUint16BE(3);
    if (bytes.length < length) return;
    socket.off("data", more).pause().unshift(bytes);
    use(bytes.subarray(0, length));
  });
}

export class Front {
  /** The connections that are open, by the client's port. */
  private readonly open = new Map<unknown, { socket: Socket; hello: Buffer; requests: number }>();
  private readonly secure: https.Server | http2.Http2SecureServer;

  constructor(
    { cert, key }: Credentials,
    protocol: "h2" | "http/1.1",
    serve: (request: Request, response: Response, connection: Connection) => void,
  ) {
    const handle = (request: Request, response: Response) => {
      const known = this.open.get(request.socket.remotePort);
      if (!known) return; // the client has left
      serve(request, response, {
        reused: known.requests++ > 0,
        resumed: (request.socket as TLSSocket).isSessionReused(),
        hello: describeHello(known.hello),
        settings: "stream" in request ? { ...request.stream.session?.remoteSettings } : undefined,
      });
    };
    this.secure =
      protocol === "h2"
        ? http2.createSecureServer({ cert, key }, handle)
        : https.createServer({ cert, key, ...PATIENT }, handle);
  }

  /** Listens until the test ends, and returns the origin. */
  async listen(t: TestContext): Promise<string> {
    const server = createServer((socket) => {
      const port = socket.remotePort;
      socket.on("error", () => socket.destroy()).on("close", () => this.open.delete(port));
      peekRecord(socket.unref(), (hello) => {
        this.open.set(port, { socket, hello, requests: 0 });
        this.secure.emit("connection", socket);
      });
    });
    t.after(() => {
      server.close();
      this.hangUp();
    });
    return `https://${await listen(server.unref())}`;
  }

  /** Closes every connection. */
  hangUp(): void {
    for (const { socket } of this.open.values()) socket.destroy();
  }
}
