import { formatCard, type Card } from "../protocol/card.js";

/** The mailboxes that may hold a message from this visit. It lives in memory only. */
export class Ledger {
  private readonly written = new Map<string, Set<number>>();

  add(card: Card, index: number): void {
    const name = formatCard(card);
    this.written.set(name, (this.written.get(name) ?? new Set<number>()).add(index));
  }

  hasAny(card: Card, indices: number[]): boolean {
    const written = this.written.get(formatCard(card));
    return indices.some((index) => written?.has(index));
  }

  /** Records the owner's word that all of the card's mailboxes have been read. */
  markRead(card: Card): void {
    this.written.delete(formatCard(card));
  }
}
