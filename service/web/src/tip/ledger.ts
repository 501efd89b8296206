import type { Card } from "../protocol/card.js";

/** The mailboxes that may hold a message from this visit. It lives in memory only. */
export class Ledger {
  /** By the card's secret, which a dial's code shares with the card that comes of it. */
  private readonly written = new Map<string, Set<number>>();

  add({ secret }: Card, index: number): void {
    const name = secret.join();
    this.written.set(name, (this.written.get(name) ?? new Set<number>()).add(index));
  }

  hasAny({ secret }: Card, indices: number[]): boolean {
    const written = this.written.get(secret.join());
    return indices.some((index) => written?.has(index));
  }

  /** Records the owner's word that all of the card's mailboxes have been read. */
  markRead({ secret }: Card): void {
    this.written.delete(secret.join());
  }
}
