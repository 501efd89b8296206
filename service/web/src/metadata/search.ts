// What the searches of each format share: the findings so far, and the limits on their work.

/** The kinds of metadata, in the order in which they are shown. Their values never are. */
export const FINDINGS = [
  "author", "place", "device", "time", "software", "comments", "revisions", "preview", "other", "unchecked",
] as const; // prettier-ignore

export type Finding = (typeof FINDINGS)[number];

/** Each pattern shows its finding. None may take more than linear time. */
export type Patterns = Partial<Record<Finding, RegExp>>;

export const XMP: Patterns = {
  author: /dc:creator|pdf:Author/,
  place: /exif:GPS/,
  device: /tiff:Make|tiff:Model/,
  time: /xmp:CreateDate|xmp:ModifyDate/,
  software: /xmp:CreatorTool|pdf:Producer/,
  revisions: /xmpMM:History/,
  other: /xmpMM:DocumentID/,
};

/** The most entries or streams of one file that are opened. */
export const MAX_PIECES = 4096;

/** The most JPEG segments and PDF streams that are looked at in one file, with all its pictures. */
export const MAX_STEPS = 32_768;

/** The most bytes that are inflated for one file, and the most that go in at a time. */
const MAX_INFLATED = 32 << 20;
const SLICE = 4096;

/** One character for each byte, so that both have the same offsets. ASCII stays as it is. */
export function latin(bytes: Uint8Array): string {
  return new TextDecoder("latin1").decode(bytes);
}

export function view(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

export class Search {
  readonly found = new Set<Finding>();
  private room = MAX_INFLATED;
  private steps = MAX_STEPS;

  /** Counts a segment or a stream, and returns whether it may still be looked at. */
  step(): boolean {
    return this.steps-- > 0;
  }

  match(patterns: Patterns, text: string): void {
    for (const kind of FINDINGS) if (patterns[kind]?.test(text)) this.found.add(kind);
  }

  /** Runs a search that throws if it reads past the end of its bytes. */
  guard(search: () => void): void {
    try {
      search();
    } catch {
      this.found.add("unchecked");
    }
  }

  /** Inflates as much as it can, and notes if that is not all. */
  async inflate(data: Uint8Array, format: CompressionFormat): Promise<Uint8Array> {
    const chunks: Uint8Array<ArrayBuffer>[] = [];
    let at = 0;
    try {
      const slices = new ReadableStream<BufferSource>({
        pull: (stream) => {
          if (at < data.length && this.room >= 0) stream.enqueue(data.slice(at, (at += SLICE)));
          else stream.close();
        },
      });
      const reader = slices.pipeThrough(new DecompressionStream(format)).getReader();
      for (
        let chunk;
        this.room >= 0 && (chunk = (await reader.read()).value);
        this.room -= chunk.length
      ) {
        chunks.push(chunk);
      }
      await reader.cancel();
    } catch {
      this.found.add("unchecked");
    }
    if (this.room < 0) this.found.add("unchecked");
    return new Uint8Array(await new Blob(chunks).arrayBuffer());
  }
}
