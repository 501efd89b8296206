/** What every write needs. */
export interface Options {
    /** The `id` in the deployment file: 32 hexadecimal digits. */
    deployment: string;
    /** The origins at which servers A and B answer browsers, such as `https://a.example.org`. */
    servers: readonly [string, string];
    /** Makes the write give up. The result says whether that was in time. */
    signal?: AbortSignal;
    /** Outside a browser: go on although the environment names a proxy, which `fetch` may ignore. */
    ignoreProxy?: boolean;
}
export interface SendOptions extends Options {
    /** A card, or any text with one card in it. */
    card: string;
    /** Text is sent as UTF-8. */
    message: string | Uint8Array;
    /** The number, from 1, of the card's first mailbox to use. The default is 1. */
    start?: number;
}
export interface CoverOptions extends Options {
    /** The size of one of the deployment's tables, in bytes. */
    size: number;
    /** That table's suite. Cover hides only writes to the same table. The default is 1. */
    suite?: 1 | 2;
    /** The number of writes in a row, up to 256. The default is 1. */
    parts?: number;
}
export interface Result {
    /**
     * `written`: both servers confirmed every part. `failed`: the parts after the first `done` have
     * not arrived, and never will. `unknown`: one more may have, so its mailbox counts as used.
     */
    state: "written" | "failed" | "unknown";
    /**
     * Unless it is written: an error class of the specification, `stopped`, `crashed`, or `outdated`
     * if the card's date came meanwhile.
     */
    reason?: string;
    /** How many of the parts both servers confirmed. */
    done: number;
    parts: number;
}
export interface SendResult extends Result {
    /** The `start` for the next message to this card. */
    next: number;
}
/** Thrown for options that cannot be used. Nothing has been sent. */
export declare class InputError extends Error {
    name: string;
}
/**
 * Sends a message to a card, in as many parts as it takes. A write to a mailbox that is still
 * unread destroys both messages, and nothing here remembers which mailboxes were used.
 */
export declare function send(options: SendOptions): Promise<SendResult>;
/** Makes cover writes, which a server cannot tell from a message of as many parts. */
export declare function cover(options: CoverOptions): Promise<Result>;
